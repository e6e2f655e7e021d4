"""Sizes past which input is refused, before anything large is allocated."""

MAX_TARGETS = 5_000
MAX_STATE_SIZE = 16  # of one target; also of one reading
MAX_FIELD_SIZE = 900  # the area of a field, in square length scales
MAX_FIELD_QUANTITIES = 8
MAX_ROBOTS = 32
MAX_PERIOD = 200_000  # steps in one lap
MAX_ROTA_STEPS = 2_000_000  # in the period of a rota, every one of which is costed
MAX_ZONE_CORNERS = 50_000  # of all zones and mapped obstacles together
MAX_MAP_CELLS = 50_000_000
MAX_MAP_EDGES = 300_000  # of the cells' outlines, before they are simplified
MAX_XML_TAGS = 400_000
MAX_READINGS = 500_000  # rows of a log to fit
MAX_HEADER_ROWS = 200  # down to and with the column titles, blank ones aside
MAX_WORKBOOK_CELLS = 5_000_000  # empty ones too
MAX_FILE_BYTES = 32 * 2**20
MAX_NESTING = 16  # levels of lists and mappings in a file
MAX_JSON_VALUES = 2_000_000
MAX_YAML_VALUES = 200_000  # with aliases written out
MAX_COORDINATE = 1e8  # metres from (0, 0)
MAX_MAGNITUDE = 1e30  # of any other number; a positive one is at least its inverse

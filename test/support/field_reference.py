"""Plain Gaussian-process regression on a field, with no basis and no filter."""

import numpy as np
import shapely


def covariance(field, k, times, places, other_times, other_places):
    rho = 3**0.5 * np.linalg.norm(places[:, None] - other_places, axis=2) / field.length_scale
    in_space = field.shared + (1 - field.shared) * (1 + rho) * np.exp(-rho)
    in_time = np.exp(-np.abs(times[:, None] - other_times) / field.time_constant[k])
    return field.drift[k] ** 2 * field.time_constant[k] / 2 * in_space * in_time


def regress(field, k, times, places, readings, time, wanted):
    """The posterior mean and variance of quantity k at the `wanted` places."""
    prior = covariance(field, k, times, places, times, places)
    cross = covariance(field, k, times, places, np.full(len(wanted), time), wanted)
    gains = np.linalg.solve(prior + field.noise[k] ** 2 * np.eye(len(times)), cross)
    explained = (gains * cross).sum(axis=0)
    return field.mean[k] + (readings - field.mean[k]) @ gains, field.variance[k] - explained


def lap_cost(field, k, path, step_time, laps):
    """The weighted mean variance on a grid, over the last of so many laps."""
    left, bottom, right, top = field.area.bounds
    grid = np.mgrid[left + 2.5 : right : 5, bottom + 2.5 : top : 5].reshape(2, -1).T
    weights = shapely.contains_xy(field.area, *grid.T).astype(float)
    for zone in field.zones:
        weights[shapely.contains_xy(zone.area, *grid.T)] = zone.weight
    places = np.tile(path, (laps, 1))
    times, variances = step_time * np.arange(len(places)), []
    for n in range(len(places) - len(path) + 1, len(places) + 1):
        variances.append(regress(field, k, times[:n], places[:n], times[:n], times[n - 1], grid)[1])
    return np.mean(variances, axis=0) @ weights / weights.sum()

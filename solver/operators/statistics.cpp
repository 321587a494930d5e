#include "solver/operators/statistics.hpp"

#include <numeric>

namespace pellucid {
namespace {

double total_of(const std::vector<double>& counts) {
  return std::accumulate(counts.begin(), counts.end(), 0.0);
}

}  // namespace

double sum(const Field& x) { return x.engine().sum(kernels::Dot{x.data(), nullptr}, x.rows(), 1)[0]; }

double mean(const Field& x) { return sum(x) / static_cast<double>(voxel_count(x.shape())); }

double dot(const Field& x, const Field& y) {
  return x.engine().sum(kernels::Dot{x.data(), y.data()}, x.rows(), 1)[0];
}

std::vector<double> sums(const std::vector<Factors>& products) {
  const Field& any = *products[0].x;
  return any.engine().reduce_each(
      products.size(),
      [&](std::size_t k) {
        return kernels::Dot{products[k].x->data(),
                            products[k].y == nullptr ? nullptr : products[k].y->data()};
      },
      any.rows(), 1);
}

double mean_dot(const Fields& x, const Fields& y) {
  std::vector<Factors> products;
  products.reserve(x.size());
  for (std::size_t k = 0; k < x.size(); ++k) products.push_back({&x[k], &y[k]});
  return total_of(sums(products)) / static_cast<double>(voxel_count(x[0].shape()));
}

std::vector<Interval> extremes(const Fields& x) {
  const std::vector<double> largest = x[0].engine().reduce_each(
      x.size(), [&](std::size_t k) { return kernels::Extremes{x[k].data()}; }, x[0].rows(), 2,
      Join::kLargest);
  std::vector<Interval> intervals;
  intervals.reserve(x.size());
  for (std::size_t k = 0; k < x.size(); ++k) intervals.push_back({-largest[2 * k], largest[2 * k + 1]});
  return intervals;
}

Interval extremes(const Field& x) {
  const std::vector<double> largest = x.engine().max(kernels::Extremes{x.data()}, x.rows(), 2);
  return {-largest[0], largest[1]};
}

std::vector<double> histogram(const Field& x, const Field& weight, const Interval& interval, Index bins) {
  const double width = std::max((interval.high - interval.low) / static_cast<double>(bins), 1e-30);
  return x.engine().sum(kernels::Histogram{x.data(), weight.data(), static_cast<float>(interval.low),
                                           static_cast<float>(width), bins},
                        x.rows(), bins);
}

std::vector<double> tally(const Field& index, const Field& value, Index count) {
  return tallies(index, {&value}, count)[0];
}

std::vector<std::vector<double>> tallies(const Field& index, const std::vector<const Field*>& values,
                                         Index count, const Range* columns) {
  const std::vector<double> totals = index.engine().reduce_each(
      values.size(),
      [&](std::size_t k) {
        return kernels::Histogram{index.data(), values[k]->data(), -0.5F, 1, count};
      },
      {index.rows().extent, columns}, count);
  std::vector<std::vector<double>> by_value;
  for (auto first = totals.begin(); first != totals.end(); first += count)
    by_value.emplace_back(first, first + count);
  return by_value;
}

std::vector<double> quantiles(const Field& x, const Field& weight, const std::vector<double>& shares) {
  constexpr Index kBins = 1024;
  Interval interval = extremes(x);
  std::vector<double> values(shares.size());
  // A few hot voxels can squeeze all the others into one bin, so narrow the interval until it is resolved.
  for (int pass = 0; pass < 4; ++pass) {
    const std::vector<double> counts = histogram(x, weight, interval, kBins);
    const double total = total_of(counts), width = (interval.high - interval.low) / kBins;
    double below = 0;
    Index bin = 0;
    for (std::size_t k = 0; k < shares.size(); ++k) {
      while (bin < kBins - 1 && below + counts[bin] < shares[k] * total) below += counts[bin++];
      const double part = counts[bin] > 0 ? (shares[k] * total - below) / counts[bin] : 0;
      values[k] = interval.low + width * (static_cast<double>(bin) + part);
    }
    if (values.back() - values.front() > 200 * width) break;
    interval = {values.front() - 2 * width, values.back() + 2 * width};
  }
  return values;
}

double otsu_threshold(const Field& x, const Field& weight) {
  constexpr Index kBins = 256;
  const Interval interval = extremes(x);
  const std::vector<double> counts = histogram(x, weight, interval, kBins);
  const double total = total_of(counts);
  double moment = 0;
  for (Index bin = 0; bin < kBins; ++bin) moment += counts[bin] * static_cast<double>(bin);
  double below = 0, moment_below = 0, best = 0;
  Index cut = 0;
  for (Index bin = 0; bin < kBins; ++bin) {
    below += counts[bin];
    moment_below += counts[bin] * static_cast<double>(bin);
    if (below <= 0 || below >= total) continue;
    const double separation = std::pow(moment * below / total - moment_below, 2) / (below * (total - below));
    if (separation > best) {
      best = separation;
      cut = bin + 1;
    }
  }
  return interval.low + (interval.high - interval.low) * static_cast<double>(cut) / kBins;
}

Spread spread(const Field& mask) { return spreads({&mask, 1})[0]; }

std::vector<Spread> spreads(std::span<const Field> masks) {
  constexpr Index kMoments = 7;
  const std::vector<double> totals = masks[0].engine().reduce_each(
      masks.size(),
      [&](std::size_t k) {
        return kernels::SpatialMoments{masks[k].data(), masks[k].planes().begin};
      },
      masks[0].rows(), kMoments);
  std::vector<Spread> results;
  for (auto moments = totals.begin(); moments != totals.end(); moments += kMoments) {
    Spread& result = results.emplace_back(Spread{moments[0], {}, {}});
    for (int axis = 0; axis < 3 && result.total > 0; ++axis) {
      result.centre[axis] = moments[1 + axis] / result.total;
      result.deviation[axis] =
          std::sqrt(std::max(0.0, moments[4 + axis] / result.total - std::pow(result.centre[axis], 2)));
    }
  }
  return results;
}

}  // namespace pellucid

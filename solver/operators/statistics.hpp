#pragma once

#include "solver/operators/field.hpp"

/// Numbers that describe a whole field, over all ranks. Collective.
namespace pellucid {

double sum(const Field& x);
double mean(const Field& x);
/// Σ x y
double dot(const Field& x, const Field& y);
/// Σ x y, or Σ x without y, for each pair of fields of one shape. A GPU is waited for only once.
struct Factors {
  const Field* x;
  const Field* y = nullptr;
};
std::vector<double> sums(const std::vector<Factors>& products);
/// The mean over voxels of x·y.
double mean_dot(const Fields& x, const Fields& y);

struct Interval {
  double low, high;
};
Interval extremes(const Field& x);
std::vector<Interval> extremes(const Fields& x);

/// The total weight in each of `bins` equal parts of an interval. The end bins take what lies beyond.
std::vector<double> histogram(const Field& x, const Field& weight, const Interval& interval, Index bins);
/// The total of `value` over the voxels of each index 0 ... count - 1.
std::vector<double> tally(const Field& index, const Field& value, Index count);
/// The same for several values at once. With `columns`, only those of each row count.
std::vector<std::vector<double>> tallies(const Field& index, const std::vector<const Field*>& values,
                                         Index count, const Range* columns = nullptr);
/// The values below which the given shares of the weight lie. The shares ascend.
std::vector<double> quantiles(const Field& x, const Field& weight, const std::vector<double>& shares);
inline double median(const Field& x, const Field& weight) {
  return quantiles(x, weight, {0.25, 0.5, 0.75})[1];
}
/// The threshold that best separates two classes of values (Otsu's method).
double otsu_threshold(const Field& x, const Field& weight);

/// A mask's total, and its centre and standard deviation along each axis in voxels.
struct Spread {
  double total;
  Real3 centre, deviation;
};
Spread spread(const Field& mask);
std::vector<Spread> spreads(std::span<const Field> masks);

}  // namespace pellucid

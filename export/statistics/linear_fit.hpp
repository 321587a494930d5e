#pragma once

#include "export/statistics/design.hpp"

namespace pellucid::study {

/// Least squares at one place after another, over the animals that have a value there. For one thread.
class PlaceFit {
 public:
  /// `animals` must outlive this. `contrast` may be empty.
  PlaceFit(const std::vector<Index>& animals, std::vector<Column> columns, Column contrast = {});
  explicit PlaceFit(const Term& term) : PlaceFit(term.model->animals, term.model->columns, term.contrast) {}

  /// `values` is by animal of the study.
  void fit(std::span<const float> values);

  /// By row of the model. Those without a value have a residual of zero.
  const std::vector<bool>& present() const { return present_; }
  const Column& residuals() const { return residuals_; }
  Index degrees() const { return std::ranges::count(present_, true) - space_.rank(); }
  /// Of the residuals. Zero if they are only rounding.
  double squares() const { return squares_; }
  /// NaN if the animals that are present leave it open.
  double effect() const { return effect_; }
  /// The effect's variance over that of one value.
  double unscaled_variance() const { return sum_of_products(weights_, weights_); }

 private:
  const std::vector<Index>& animals_;
  std::vector<Column> columns_;
  Column contrast_;
  // Neighbouring places mostly have the same animals, and so share these.
  std::vector<bool> present_;
  ColumnSpace space_;
  Column weights_;

  Column residuals_;
  double squares_ = 0, effect_ = NAN;
};

/// By row of the model: its residuals at every `step`th place that leaves any.
std::vector<std::vector<double>> residuals_by_row(const Observations& scaled, const LinearModel& model,
                                                  Index step = 1);

/// A term's effect at each place, with limma's moderated t test. Variances are drawn towards a smooth
/// function of `size`. There is no test where that is NaN, where too few animals are left, and where nothing
/// varies.
std::vector<Estimate> test_term(const Observations& observed, const Term& term, std::span<const double> size,
                                bool is_normalised = false);

}  // namespace pellucid::study

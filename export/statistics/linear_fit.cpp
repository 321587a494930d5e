#include "export/statistics/linear_fit.hpp"

#include "export/statistics/moderation.hpp"

namespace pellucid::study {

PlaceFit::PlaceFit(const std::vector<Index>& animals, std::vector<Column> columns, Column contrast)
    : animals_(animals),
      columns_(std::move(columns)),
      contrast_(std::move(contrast)),
      present_(animals.size(), false),
      space_({}),
      residuals_(animals.size()) {}

void PlaceFit::fit(std::span<const float> values) {
  bool has_same_animals = true;
  for (std::size_t row = 0; row < animals_.size(); ++row) {
    const float value = values[animals_[row]];
    has_same_animals = has_same_animals && present_[row] == std::isfinite(value);
    present_[row] = std::isfinite(value);
    residuals_[row] = present_[row] ? value : 0;
  }
  if (!has_same_animals) {
    space_ = ColumnSpace(columns_, present_);
    weights_ = contrast_.empty() ? Column() : space_.weights_for(contrast_);
  }
  effect_ = weights_.empty() ? NAN : sum_of_products(weights_, residuals_);
  // Logarithms near zero are rounded as coarsely as the values near one that they came from.
  const double rounding =
      kRoundingVariance * (sum_of_products(residuals_, residuals_) + static_cast<double>(animals_.size()));
  space_.remove_from(residuals_);
  squares_ = sum_of_products(residuals_, residuals_);
  if (squares_ <= rounding) squares_ = 0;
}

std::vector<std::vector<double>> residuals_by_row(const Observations& scaled, const LinearModel& model,
                                                  Index step) {
  std::vector<std::vector<double>> all(model.animals.size());
  PlaceFit fit(model.animals, model.columns);
  for (Index place = 0; place < scaled.places(); place += step) {
    fit.fit(scaled.at(place));
    for (std::size_t row = 0; row < all.size() && fit.squares() > 0; ++row) {
      if (fit.present()[row]) all[row].push_back(fit.residuals()[row]);
    }
  }
  return all;
}

std::vector<Estimate> test_term(const Observations& observed, const Term& term, std::span<const double> size,
                                bool is_normalised) {
  // A trend and the spread about it take three.
  constexpr PriorLimits kAsInLimma{.fewest_places = 3, .fewest_trend_terms = 2};
  // What normalising leaves of real animals still varies together across regions. With the whole prior, their
  // rate of false discoveries is at its limit or just over it, and with this one safely under
  // (benchmarks/groups.py).
  constexpr PriorLimits kAfterNormalising{
      .fewest_places = 3, .fewest_trend_terms = 2, .kept_share = 0.5, .trusted_degrees = 4};
  std::vector<Estimate> estimates(observed.places());
  std::vector<Index> places;
  std::vector<PlaceVariance> variances;
  std::vector<double> unscaled;
  double all_degrees = 0;
  PlaceFit fit(term);
  for (Index place = 0; place < observed.places(); ++place) {
    fit.fit(observed.at(place));
    estimates[place].effect = static_cast<float>(fit.effect());
    const auto degrees = static_cast<double>(fit.degrees());
    if (std::isnan(size[place]) || degrees < kFewestResidualDegrees) continue;
    places.push_back(place);
    variances.push_back({fit.squares() / degrees, degrees, size[place]});
    unscaled.push_back(fit.unscaled_variance());
    all_degrees += degrees;
  }
  const double prior_degrees = moderate(variances, is_normalised ? kAfterNormalising : kAsInLimma);
  for (std::size_t i = 0; i < places.size(); ++i) {
    Estimate& estimate = estimates[places[i]];
    if (std::isnan(estimate.effect) || variances[i].variance == 0) continue;
    estimate.standard_error = static_cast<float>(std::sqrt(variances[i].variance * unscaled[i]));
    // A prior cannot know more than all the places together.
    estimate.degrees = static_cast<float>(std::min(variances[i].degrees + prior_degrees, all_degrees));
  }
  return estimates;
}

}  // namespace pellucid::study

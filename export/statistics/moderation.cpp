#include "export/statistics/moderation.hpp"

#include <map>

#include "export/statistics/distributions.hpp"
#include "export/statistics/least_squares.hpp"

namespace pellucid::study {
namespace {

/// The natural cubic splines whose knots are evenly spread quantiles of x.
class NaturalSplines {
 public:
  NaturalSplines(std::vector<double> x, Index terms) {
    std::ranges::sort(x);
    for (Index k = 0; k < terms; ++k) {
      const double at = static_cast<double>(k * (std::ssize(x) - 1)) / static_cast<double>(terms - 1);
      knots_.push_back(
          std::lerp(x[std::lround(std::floor(at))], x[std::lround(std::ceil(at))], at - std::floor(at)));
    }
  }

  /// One of the basis, from 0.
  double operator()(Index term, double x) const {
    if (term < 2) return term == 0 ? 1 : x - knots_.front();
    return cubic(knots_[term - 2], x) - cubic(knots_[knots_.size() - 2], x);
  }

 private:
  double cubic(double knot, double x) const {
    const double span = knots_.back() - knot, past = std::max(x - knot, 0.0),
                 beyond = std::max(x - knots_.back(), 0.0);
    return span > 0 ? (past * past * past - beyond * beyond * beyond) / span : 0;
  }

  std::vector<double> knots_;
};

/// As limma has it: a straight line for a few places, and a freer curve from 6 and from 30.
Index trend_terms(std::size_t places) { return places < 6 ? 2 : places < 30 ? 3 : kMostTrendTerms; }

}  // namespace

double moderate(std::vector<PlaceVariance>& places, const PriorLimits& limits) {
  std::map<double, std::array<double, 2>> bias_and_spread;
  Column x, log_variances;
  double sampling = 0;
  for (const auto& [variance, degrees, size] : places) {
    if (variance == 0) continue;
    auto [known, is_new] = bias_and_spread.try_emplace(degrees);
    if (is_new) known->second = {log_variance_bias(degrees), log_variance_spread(degrees)};
    x.push_back(size);
    log_variances.push_back(std::log(variance) - known->second[0]);
    sampling += known->second[1];
  }
  if (x.size() < limits.fewest_places) return 0;

  const Index terms = std::max(trend_terms(x.size()), limits.fewest_trend_terms);
  const NaturalSplines splines(x, terms);
  std::vector<Column> basis(terms, x);
  for (Index term = 0; term < terms; ++term) {
    for (double& value : basis[term]) value = splines(term, value);
  }
  const Regression trend = regress(basis, log_variances);
  // The prior's degrees of freedom account for the variances' spread beyond that of their sampling.
  const double estimate =
                   degrees_with_spread(trend.residual_variance - sampling / static_cast<double>(x.size())),
               bias = log_variance_bias(estimate),
               prior = std::min({estimate, limits.most_degrees,
                                 std::max(limits.kept_share * estimate, limits.trusted_degrees)});
  for (auto& [variance, degrees, size] : places) {
    double log_expected = bias;
    for (Index term = 0; term < terms; ++term) log_expected += trend.coefficients[term] * splines(term, size);
    variance = std::lerp(std::exp(log_expected), variance, degrees / (prior + degrees));
  }
  return prior;
}

}  // namespace pellucid::study

#include "export/study/statistics.hpp"

#include <boost/math/distributions/students_t.hpp>
#include <boost/math/special_functions/digamma.hpp>
#include <boost/math/special_functions/trigamma.hpp>
#include <boost/math/tools/roots.hpp>
#include <numeric>

#include "core/runtime/parallel.hpp"

namespace pellucid::study {
namespace {

namespace math = boost::math;
using InDoubles = math::policies::policy<math::policies::promote_double<false>>;

/// With fewer places than this, each is tested by itself.
constexpr std::size_t kFewestPlacesToShare = 20;
/// The most that the prior weighs, in degrees of freedom. Regions are nested and counts are skewed, so a
/// surer one makes the far tail of t, where the discoveries are, too thin.
constexpr double kMostPriorDegrees = 16;
/// Relative to a value's square: a variance that is only the rounding of floats.
constexpr double kRoundingVariance = 1e-13;

/// What one place contributes to its test.
struct Contrast {
  Index place;
  double difference, inverse_counts, degrees, rounding;
  double shared_variance = 0, own_variance = 0;
};

/// The variance about the groups' means of value(animal), over the animals that have a value in `present`.
double pooled_variance(std::span<const float> present, const GroupPair& groups, const auto& value) {
  double squares = 0, degrees = 0;
  for (const std::vector<Index>* group : {&groups.a, &groups.b}) {
    double n = 0, mean = 0;
    for (const Index animal : *group) {
      if (std::isnan(present[animal])) continue;
      const double step = value(animal) - mean;
      mean += step / ++n;
      squares += step * (value(animal) - mean);
    }
    degrees += n - 1;
  }
  return squares / degrees;
}

/// How far each animal lies above its group in the typical place, as from a brighter stain.
std::vector<double> animal_levels(const Observations& observed, const GroupPair& groups,
                                  const std::vector<Contrast>& contrasts) {
  std::vector<double> levels(observed.animals), means(contrasts.size()), residuals;
  for (const std::vector<Index>* group : {&groups.a, &groups.b}) {
    std::ranges::transform(contrasts, means.begin(), [&](const Contrast& each) {
      return mean_of(observed.at(each.place), *group).mean;
    });
    for (const Index animal : *group) {
      residuals.clear();
      for (std::size_t i = 0; i < contrasts.size(); ++i) {
        if (const float value = observed.at(contrasts[i].place)[animal]; !std::isnan(value))
          residuals.push_back(value - means[i]);
      }
      if (!residuals.empty()) levels[animal] = median_of(residuals);
    }
  }
  return levels;
}

/// A least-squares natural cubic spline, with knots at the ends and the thirds of the x that it is fitted to.
class Trend {
 public:
  Trend(const std::vector<double>& x, std::vector<double> y) {
    std::vector<double> sorted = x;
    std::ranges::sort(sorted);
    for (int k = 0; k < kTerms; ++k) {
      const double at = k * static_cast<double>(x.size() - 1) / (kTerms - 1);
      knots_[k] = std::lerp(sorted[std::lround(std::floor(at))], sorted[std::lround(std::ceil(at))],
                            at - std::floor(at));
    }
    // Gram-Schmidt. Each column carries the mixture of terms that it has become.
    std::vector<std::pair<std::vector<double>, Terms>> basis;
    const auto dot = [](const auto& a, const auto& b) {
      return std::inner_product(a.begin(), a.end(), b.begin(), 0.0);
    };
    const auto add = [](auto& to, double factor, const auto& from) {
      for (std::size_t i = 0; i < to.size(); ++i) to[i] += factor * from[i];
    };
    for (int k = 0; k < kTerms; ++k) {
      std::vector<double> column(x.size());
      std::ranges::transform(x, column.begin(), [&](double at) { return terms(at)[k]; });
      Terms mixture{};
      mixture[k] = 1;
      const double length = dot(column, column);
      for (const auto& [earlier, its_mixture] : basis) {
        const double along = dot(column, earlier) / dot(earlier, earlier);
        add(column, -along, earlier);
        add(mixture, -along, its_mixture);
      }
      if (!(dot(column, column) > 1e-12 * length)) continue;
      const double along = dot(y, column) / dot(column, column);
      add(y, -along, column);
      add(weights_, along, mixture);
      basis.emplace_back(std::move(column), mixture);
    }
    residual_variance_ = dot(y, y) / static_cast<double>(x.size() - basis.size());
  }

  double operator()(double x) const {
    const Terms at = terms(x);
    return std::inner_product(at.begin(), at.end(), weights_.begin(), 0.0);
  }
  double residual_variance() const { return residual_variance_; }

 private:
  static constexpr int kTerms = 4;
  using Terms = std::array<double, kTerms>;

  Terms terms(double x) const {
    const auto cubic = [&](int k) {
      const double span = knots_.back() - knots_[k];
      return span > 0 ? (std::pow(std::max(x - knots_[k], 0.0), 3) -
                         std::pow(std::max(x - knots_.back(), 0.0), 3)) /
                            span
                      : 0;
    };
    return {1, x - knots_[0], cubic(0) - cubic(2), cubic(1) - cubic(2)};
  }

  Terms knots_{}, weights_{};
  double residual_variance_ = 0;
};

/// E[log(s² / σ²)], for a variance with so many degrees of freedom.
double log_variance_bias(double degrees) {
  return math::digamma(degrees / 2, InDoubles()) - std::log(degrees / 2);
}

/// Smyth's empirical Bayes (2004), with a trend: draws each own variance towards the prior that all of them
/// show. Returns the prior's degrees of freedom.
double moderate(std::vector<Contrast>& contrasts, std::span<const double> size) {
  std::vector<double> x, log_variances;
  double sampling = 0, all_degrees = 0;
  for (const Contrast& each : contrasts) {
    if (each.own_variance <= each.rounding) continue;
    x.push_back(size[each.place]);
    log_variances.push_back(std::log(each.own_variance) - log_variance_bias(each.degrees));
    sampling += math::trigamma(each.degrees / 2, InDoubles());
    all_degrees += each.degrees;
  }
  if (x.size() < kFewestPlacesToShare) return 0;
  const Trend trend(x, log_variances);
  // The variances' own spread, beyond that of their sampling, is trigamma(prior / 2). A prior cannot know
  // more than all the places together.
  const double spread = trend.residual_variance() - sampling / static_cast<double>(x.size());
  const auto excess = [&](double degrees) { return math::trigamma(degrees / 2, InDoubles()) - spread; };
  const double estimate =
      excess(all_degrees) >= 0
          ? all_degrees
          : math::tools::bisect(excess, 1e-6, all_degrees, math::tools::eps_tolerance<double>(40)).first;
  const double bias = log_variance_bias(estimate), prior = std::min(estimate, kMostPriorDegrees);
  for (Contrast& each : contrasts) {
    const double expected = std::exp(trend(size[each.place]) + bias);
    each.own_variance = (prior * expected + each.degrees * each.own_variance) / (prior + each.degrees);
  }
  return prior;
}

double p_value(const Contrast& contrast, double prior_degrees) {
  const double shared = contrast.shared_variance, own = contrast.own_variance, variance = shared + own;
  if (variance <= contrast.rounding) return NAN;
  // Satterthwaite's: every place shows the same few animals' levels, so those earn no more degrees of
  // freedom.
  const double degrees =
      variance * variance /
      (shared * shared / contrast.degrees + own * own / (contrast.degrees + prior_degrees));
  const double t = contrast.difference / std::sqrt(variance * contrast.inverse_counts);
  return 2 * math::cdf(math::students_t_distribution<double, InDoubles>(degrees), -std::abs(t));
}

}  // namespace

GroupMean mean_of(std::span<const float> values, const std::vector<Index>& animals) {
  GroupMean group;
  for (const Index animal : animals) {
    if (std::isnan(values[animal])) continue;
    ++group.n;
    group.mean += values[animal];
  }
  group.mean /= static_cast<double>(group.n);
  return group;
}

double median_of(std::vector<double>& values) {
  const auto middle = values.begin() + std::ssize(values) / 2;
  std::ranges::nth_element(values, middle);
  return values.size() % 2 == 1 ? *middle : (*middle + *std::max_element(values.begin(), middle)) / 2;
}

std::vector<double> moderated_p_values(const Observations& observed, const GroupPair& groups,
                                       std::span<const double> size, int threads) {
  std::vector<Contrast> contrasts;
  for (Index place = 0; place < observed.places(); ++place) {
    const GroupMean a = mean_of(observed.at(place), groups.a), b = mean_of(observed.at(place), groups.b);
    if (std::min(a.n, b.n) < kFewestAnimals || std::isnan(size[place])) continue;
    contrasts.push_back({place, b.mean - a.mean, 1 / static_cast<double>(a.n) + 1 / static_cast<double>(b.n),
                         static_cast<double>(a.n + b.n - 2),
                         kRoundingVariance * (a.mean * a.mean + b.mean * b.mean)});
  }
  const std::vector<double> levels = contrasts.size() < kFewestPlacesToShare
                                         ? std::vector<double>(observed.animals)
                                         : animal_levels(observed, groups, contrasts);
  for (Contrast& each : contrasts) {
    const std::span<const float> y = observed.at(each.place);
    each.shared_variance = pooled_variance(y, groups, [&](Index animal) { return levels[animal]; });
    each.own_variance = pooled_variance(y, groups, [&](Index animal) { return y[animal] - levels[animal]; });
  }
  const double prior_degrees = moderate(contrasts, size);

  std::vector<double> p(observed.places(), NAN);
  parallel_for(threads, threads, [&](Index part, int /*thread*/) {
    const Range mine = split(std::ssize(contrasts), threads, part);
    for (Index i = mine.begin; i < mine.end; ++i)
      p[contrasts[i].place] = p_value(contrasts[i], prior_degrees);
  });
  return p;
}

void control_false_discoveries(std::vector<std::vector<double>>& values) {
  std::vector<std::pair<double, double*>> tested;
  for (std::vector<double>& list : values) {
    for (double& p : list) {
      if (!std::isnan(p)) tested.emplace_back(p, &p);
    }
  }
  std::ranges::sort(tested, {}, &std::pair<double, double*>::first);
  double q = 1;
  for (std::size_t rank = tested.size(); rank > 0; --rank) {
    const auto& [p, result] = tested[rank - 1];
    *result = q = std::min(q, p * static_cast<double>(tested.size()) / static_cast<double>(rank));
  }
}

double two_sided_t(double p, double degrees) {
  return -math::quantile(math::students_t_distribution<double, InDoubles>(degrees), p / 2);
}

}  // namespace pellucid::study

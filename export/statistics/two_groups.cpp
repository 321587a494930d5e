#include "export/statistics/two_groups.hpp"

#include "export/statistics/moderation.hpp"

namespace pellucid::study {
namespace {

/// With fewer places than this, each is tested by itself.
constexpr std::size_t kFewestPlacesToShare = 20;
/// The most that the prior weighs, in degrees of freedom. Regions are nested and counts are skewed, so a
/// surer one makes the far tail of t, where the discoveries are, too thin.
constexpr double kMostPriorDegrees = 16;

/// What one place contributes to its test.
struct Contrast {
  Index place;
  double inverse_counts, degrees, rounding;
};

/// The sum of the products of `first` and `second` about their groups' means, over the animals that
/// have a value in `present`.
double pooled_products(std::span<const float> present, const GroupPair& groups, const auto& first,
                       const auto& second) {
  double products = 0;
  for (const std::vector<Index>* group : {&groups.a, &groups.b}) {
    double n = 0, first_mean = 0, second_mean = 0;
    for (const Index animal : *group) {
      if (std::isnan(present[animal])) continue;
      const double step = first[animal] - first_mean;
      first_mean += step / ++n;
      second_mean += (second[animal] - second_mean) / n;
      products += step * (second[animal] - second_mean);
    }
  }
  return products;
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

/// A place may follow the animals' levels more or less strongly than most.
struct Following {
  double slope, level_squares;
};

/// The true slopes' variance about one, beyond that of their errors, by the method of moments.
double spread_of_slopes(const std::vector<Following>& followings, const std::vector<PlaceVariance>& own) {
  double excess = 0, weights = 0;
  for (std::size_t i = 0; i < own.size(); ++i) {
    if (own[i].variance == 0) continue;
    const double weight = followings[i].level_squares / own[i].variance;
    excess += weight * std::pow(followings[i].slope - 1, 2) - 1;
    weights += weight;
  }
  return excess > 0 ? excess / weights : 0;
}

}  // namespace

std::vector<Estimate> test_groups(const Observations& observed, const GroupPair& groups,
                                  std::span<const double> size) {
  std::vector<Estimate> estimates(observed.places());
  std::vector<Contrast> contrasts;
  for (Index place = 0; place < observed.places(); ++place) {
    const GroupMean a = mean_of(observed.at(place), groups.a), b = mean_of(observed.at(place), groups.b);
    estimates[place].effect = static_cast<float>(b.mean - a.mean);
    if (std::min(a.n, b.n) < kFewestAnimals || std::isnan(size[place])) continue;
    contrasts.push_back({place, 1 / static_cast<double>(a.n) + 1 / static_cast<double>(b.n),
                         static_cast<double>(a.n + b.n - 2),
                         kRoundingVariance * (a.mean * a.mean + b.mean * b.mean)});
  }
  const bool shares = contrasts.size() >= kFewestPlacesToShare;
  const std::vector<double> levels =
      shares ? animal_levels(observed, groups, contrasts) : std::vector<double>(observed.animals);

  std::vector<Following> followings;
  std::vector<PlaceVariance> own;
  for (const Contrast& each : contrasts) {
    const std::span<const float> y = observed.at(each.place);
    const double yy = pooled_products(y, groups, y, y), yl = pooled_products(y, groups, y, levels),
                 ll = pooled_products(y, groups, levels, levels);
    const double slope = ll > 0 ? yl / ll : 1, degrees = each.degrees - (ll > 0 ? 1 : 0),
                 variance = (yy - slope * yl) / degrees;
    followings.push_back({slope, ll});
    own.push_back({variance > each.rounding ? variance : 0, degrees, size[each.place]});
  }
  const double prior_degrees = moderate(own, {kFewestPlacesToShare, kMostTrendTerms, kMostPriorDegrees}),
               spread = spread_of_slopes(followings, own);

  for (std::size_t i = 0; i < contrasts.size(); ++i) {
    const Contrast& each = contrasts[i];
    const auto [slope, level_squares] = followings[i];
    // Each slope is drawn towards one, as far as its own error calls for. The variance needs its expected
    // square.
    const double rest = own[i].variance,
                 kept = rest > 0 ? spread * level_squares / (spread * level_squares + rest) : 1;
    const double shared = (std::pow(std::lerp(1.0, slope, kept), 2) + (1 - kept) * spread) * level_squares /
                          each.degrees,
                 variance = shared + rest;
    if (variance <= each.rounding) continue;
    // Satterthwaite's: every place shows the same few animals' levels, so those earn no more degrees of
    // freedom. Nor can the sum know more than the place and the prior together.
    const double degrees =
        std::min(variance * variance /
                     (shared * shared / each.degrees + rest * rest / (own[i].degrees + prior_degrees)),
                 each.degrees + prior_degrees);
    estimates[each.place].standard_error = static_cast<float>(std::sqrt(variance * each.inverse_counts));
    estimates[each.place].degrees = static_cast<float>(degrees);
  }
  return estimates;
}

}  // namespace pellucid::study

#include "export/measures/measure.hpp"

#include <algorithm>
#include <array>
#include <cmath>

#include "export/tables/region_columns.hpp"

namespace pellucid {
namespace {

using Kind = Source::Kind;
using Over = Quantity::Over;

double amount_of(const Tally& tally) { return static_cast<double>(tally.amount); }
void restore_amount(double value, Tally& tally) { tally.amount = value; }

double mean_of_tally(const Tally& tally) { return static_cast<double>(tally.first / tally.weight); }
void restore_mean(double mean, Tally& tally) { tally.first = mean * tally.weight; }

double deviation_of(const Tally& tally) {
  const long double mean = tally.first / tally.weight, variance = tally.second / tally.weight - mean * mean;
  return variance < 0 ? 0 : static_cast<double>(std::sqrt(variance));
}
void restore_deviation(double deviation, Tally& tally) {
  const long double mean = tally.first / tally.weight;
  tally.second = (deviation * deviation + mean * mean) * tally.weight;
}

// What is left of a count after subtractions is whole only up to rounding.
double share_of_points(const Tally& tally) {
  return tally.weight < 0.5 ? NAN : static_cast<double>(tally.first / tally.weight);
}
void restore_share(double share, Tally& tally) { tally.first = share * tally.weight; }
double share_per_point(const Tally& tally) { return 1 / std::max(static_cast<double>(tally.weight), 1.0); }

/// A quantity is one line here.
constexpr auto kQuantities = std::to_array<Quantity>({
    {Kind::kLabels, "volume_mm3", "mm³", Over::kLabel, 12, [](const Tally& t) { return t.label_mm3; },
     [](double, Tally&) {}},
    {Kind::kLabels, "volume_ratio", "multiples of the atlas's volume", Over::kLabel, 12,
     [](const Tally& t) { return t.label_mm3 / t.atlas_mm3; }, [](double, Tally&) {}},
    {Kind::kIntensity, "mean", "grey values", Over::kTissue, 12, mean_of_tally, restore_mean},
    {Kind::kIntensity, "sd", "grey values", Over::kTissue, 12, deviation_of, restore_deviation, nullptr,
     true},
    {Kind::kIntensity, "sum", "grey values", Over::kLabel, 17, amount_of, restore_amount, nullptr, true},
    {Kind::kPoints, "count", "points", Over::kLabel, 17, amount_of, restore_amount,
     [](const Tally&) { return 1.0; }},
    {Kind::kPoints, "per_mm3", "points per mm³", Over::kTissue, 12,
     [](const Tally& t) { return static_cast<double>(t.first) / t.tissue_mm3; },
     [](double density, Tally& t) { t.first = density * t.tissue_mm3; },
     [](const Tally& t) { return t.tissue_mm3 > 0 ? 1 / t.tissue_mm3 : 1; }},
    {Kind::kNeurons, "length_um", "µm", Over::kLabel, 9, amount_of, restore_amount},
    {Kind::kShare, "fraction", "share of the points", Over::kTissue, 12, share_of_points, restore_share,
     share_per_point},
    {Kind::kChance, "chance_fraction", "share of the points", Over::kTissue, 12, share_of_points,
     restore_share, share_per_point},
    {Kind::kSegment, "fraction", "share of the tissue", Over::kTissue, 9, mean_of_tally, restore_mean},
    {Kind::kSegment, "mm3", "mm³", Over::kLabel, 12, amount_of, restore_amount},
    {Kind::kPortion, "share", "share of the whole", Over::kLabel, 12, amount_of, restore_amount},
    {Kind::kProjection, "per_injection", "mm³ per mm³ injected", Over::kLabel, 12, amount_of, restore_amount},
});

void add_times(Tally& sum, int sign, const Tally& other) {
  sum.label_mm3 += sign * other.label_mm3;
  sum.atlas_mm3 += sign * other.atlas_mm3;
  sum.amount += sign * other.amount;
  sum.tissue_mm3 += sign * other.tissue_mm3;
  sum.weight += sign * other.weight;
  sum.first += sign * other.first;
  sum.second += sign * other.second;
}

}  // namespace

Tally& Tally::operator+=(const Tally& other) {
  add_times(*this, 1, other);
  return *this;
}

Tally& Tally::operator-=(const Tally& other) {
  add_times(*this, -1, other);
  return *this;
}

std::string Measure::name() const {
  return (source.name.empty() ? "" : source.name + "_") + std::string(quantity->name);
}

std::string Measure::column(std::size_t side) const {
  return region_column(source.name, side, quantity->name);
}

const Quantity* quantity_of(std::string_view measure, std::span<const std::string> columns) {
  const Quantity* longest = nullptr;
  for (const Quantity& each : kQuantities) {
    if (measure != each.name && !measure.ends_with("_" + std::string(each.name))) continue;
    if (each.is_of_segment()) {
      const std::string start(measure.substr(0, measure.size() - each.name.size()));
      if (std::ranges::count(columns, start + "fraction") > 0 &&
          std::ranges::count(columns, start + "mm3") > 0)
        return &each;
    } else if (longest == nullptr || each.name.size() > longest->name.size()) {
      longest = &each;
    }
  }
  return longest;
}

std::vector<Measure> measures_of(const Source& source) {
  std::vector<Measure> measures;
  for (const Quantity& quantity : kQuantities) {
    if (quantity.source == source.kind) measures.push_back({source, &quantity});
  }
  return measures;
}

}  // namespace pellucid

#include "export/marking/warranty.hpp"

#include <fmt/format.h>

#include <cmath>

#include "export/statistics/distributions.hpp"

namespace pellucid::marking {
namespace {

constexpr double kMissedShare = 0.05;

/// Wilson's interval, with the effective number of cells, and Student's t for the few tiles that give it
/// (Korn and Graubard 1998).
Share share_of(std::span<const TileCheck> checks, Index TileCheck::*part, Index TileCheck::*whole) {
  double hits = 0, cells = 0;
  Index tiles = 0;
  for (const TileCheck& check : checks) {
    hits += static_cast<double>(check.*part);
    cells += static_cast<double>(check.*whole);
    tiles += check.*whole > 0 ? 1 : 0;
  }
  const double p = hits / cells, k = static_cast<double>(tiles);
  // One tile says nothing of how tiles differ.
  if (tiles < 2) return {p, 0, 1, 0, tiles};
  double variance = 0;
  for (const TileCheck& check : checks)
    variance +=
        std::pow((static_cast<double>(check.*part) - p * static_cast<double>(check.*whole)) / cells, 2) * k /
        (k - 1);
  const double n = variance > 0 ? std::min(cells, p * (1 - p) / variance) : cells;
  const double t2 = std::pow(study::two_sided_t(kMissedShare, k - 1), 2);
  const double middle = (p + t2 / (2 * n)) / (1 + t2 / n);
  const double half = std::sqrt(t2 * (p * (1 - p) / n + t2 / (4 * n * n))) / (1 + t2 / n);
  return {p, std::clamp(middle - half, 0.0, p), std::clamp(middle + half, p, 1.0), n, tiles};
}

bool differ(const Share& a, const Share& b, double false_alarms) {
  if (std::min(a.tiles, b.tiles) < 2) return false;
  const double n_a = a.effective_cells, n_b = b.effective_cells,
               p = (n_a * a.value + n_b * b.value) / (n_a + n_b);
  return std::abs(a.value - b.value) >
         study::two_sided_t(false_alarms, static_cast<double>(a.tiles + b.tiles - 2)) *
             std::sqrt(p * (1 - p) * (1 / n_a + 1 / n_b));
}

std::string spelt_share(const Share& share) {
  if (std::isnan(share.value)) return "unknown";
  return fmt::format("{:.2f} ({:.2f} to {:.2f})", share.value, share.low, share.high);
}

std::vector<TileCheck> joined(const std::map<std::string, std::vector<TileCheck>>& by_group) {
  std::vector<TileCheck> all;
  for (const auto& group : by_group) all.insert(all.end(), group.second.begin(), group.second.end());
  return all;
}

}  // namespace

Accuracy::Accuracy(std::span<const TileCheck> checks, std::string what)
    : name(std::move(what)),
      tiles(std::ssize(checks)),
      precision(share_of(checks, &TileCheck::confirmed, &TileCheck::counted)),
      recall(share_of(checks, &TileCheck::found, &TileCheck::marked)) {
  for (const TileCheck& check : checks) marked += check.marked;
}

Warranty::Warranty(std::string detection, const std::map<std::string, std::vector<TileCheck>>& by_group)
    : entry(std::move(detection)), all(joined(by_group), "All") {
  for (const auto& [group, checks] : by_group) {
    if (by_group.size() > 1) groups.emplace_back(checks, group);
  }
  std::vector<TileCheck> checks = joined(by_group);
  std::erase_if(checks, [](const TileCheck& check) { return std::isnan(check.depth_um); });
  std::ranges::stable_sort(checks, {}, &TileCheck::depth_um);
  if (checks.size() < 4) return;
  // The halves part where the depth changes.
  const auto deep =
      std::ranges::upper_bound(checks, checks[checks.size() / 2 - 1].depth_um, {}, &TileCheck::depth_um);
  if (deep == checks.end()) return;
  const double middle_um = deep->depth_um;
  depths.emplace_back(std::span(checks.begin(), deep),
                      fmt::format("less than {:.0f} µm under the surface", middle_um));
  depths.emplace_back(std::span(deep, checks.end()), fmt::format("{:.0f} µm or deeper", middle_um));
}

std::string Warranty::methods() const {
  std::string text = fmt::format(
      "The counts of “{}” were checked against {} cells that were marked, blind to the group and to the "
      "detector, in "
      "{} random tile{} that played no part in training. Precision was {} and recall {}, with 95% confidence "
      "intervals that allow for clustering by tile.",
      entry, all.marked, all.tiles, all.tiles == 1 ? "" : "s", spelt_share(all.precision),
      spelt_share(all.recall));
  for (const auto& [start, parts] : {std::pair{"In the group", &groups}, {"In tiles", &depths}}) {
    for (const Accuracy& part : *parts)
      text += fmt::format(" {} {}, they were {} and {}.", start, part.name, spelt_share(part.precision),
                          spelt_share(part.recall));
  }
  return text;
}

std::vector<std::string> Warranty::cautions() const {
  std::vector<std::string> sentences;
  const auto compare = [&](const std::vector<Accuracy>& parts, std::string_view among,
                           std::string_view effect) {
    // Two shares are tested in each pair.
    const double false_alarms = kMissedShare / static_cast<double>(parts.size() * (parts.size() - 1));
    for (auto a = parts.begin(); a != parts.end(); ++a) {
      for (auto b = a + 1; b != parts.end(); ++b) {
        for (const auto& [what, share] :
             {std::pair{"precision", &Accuracy::precision}, {"recall", &Accuracy::recall}}) {
          if (!differ((*a).*share, (*b).*share, false_alarms)) continue;
          sentences.push_back(fmt::format(
              "The {} of '{}' differs between {}: {:.2f} for '{}' and {:.2f} for '{}'. That alone can make "
              "{} "
              "differ. Answer more candidates, and train again.",
              what, entry, among, ((*a).*share).value, a->name, ((*b).*share).value, b->name, effect));
        }
      }
    }
  };
  compare(groups, "groups", "their counts");
  compare(depths, "depths", "deep and shallow regions");
  return sentences;
}

}  // namespace pellucid::marking

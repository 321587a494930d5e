#include "export/study/common_tissue.hpp"

#include "export/tables/presence.hpp"
#include "export/tables/region_sums.hpp"

namespace pellucid::study {
namespace {

/// Likenesses: from the first a row is taken as it stands, and from the second a cell is the same tissue.
constexpr double kSameRow = 0.99, kSameCell = 1 - kSmallShare;
/// Under this share, the part in common no longer stands for the row.
constexpr double kLeastCommonShare = 0.5;
/// Losses that fall at random only add variance, which the test sees. Those that follow the groups add bias,
/// and so a sum allows only this much between their means.
constexpr double kMostGroupImbalance = 0.02;

}  // namespace

CommonTissue::CommonTissue(const Study& study, const BrainVoxels& probes,
                           const std::vector<std::vector<bool>>& counted)
    : study_(study),
      animals_(std::ssize(counted)),
      all_(cell_count(study.atlas.ontology())),
      usual_(all_.size()),
      overlaps_(all_.size() * animals_) {
  std::vector<Index> having;
  for (Index animal = 0; animal < animals_; ++animal) {
    if (!counted[animal].empty()) having.push_back(animal);
  }
  for (Index place = 0; place < probes.size(); ++place) {
    const Index cell = probes.cells[place];
    const auto counts = [&](Index animal) -> bool { return counted[animal][place]; };
    const float is_usual = 2 * std::ranges::count_if(having, counts) >= std::ssize(having) ? 1 : 0;
    ++all_[cell];
    usual_[cell] += is_usual;
    for (const Index animal : having) {
      if (!counts(animal)) continue;
      ++overlaps_[cell * animals_ + animal].own;
      overlaps_[cell * animals_ + animal].usual += is_usual;
    }
  }
}

double CommonTissue::likeness(std::span<const Index> cells, Index animal) const {
  double both = 0, either = 0;
  for (const Index cell : cells) {
    const auto& [own, usual] = overlap(cell, animal);
    both += usual;
    either += usual_[cell] + own - usual;
  }
  return either == 0 ? 1 : both / either;
}

bool CommonTissue::is_common(Index cell, const std::vector<Index>& animals, bool adds_up) const {
  if (std::ranges::any_of(animals, [&](Index animal) { return likeness({&cell, 1}, animal) < kSameCell; }))
    return false;
  if (!adds_up) return true;
  std::vector<double> sums(study_.cohort().groups.size()), sizes(sums.size());
  for (const Index animal : animals) {
    sums[study_.cohort().group_of[animal]] += overlap(cell, animal).own;
    ++sizes[study_.cohort().group_of[animal]];
  }
  double least = HUGE_VAL, most = 0;
  for (std::size_t group = 0; group < sums.size(); ++group) {
    if (sizes[group] == 0) continue;
    least = std::min(least, sums[group] / sizes[group]);
    most = std::max(most, sums[group] / sizes[group]);
  }
  return most - least <= kMostGroupImbalance * most;
}

double CommonTissue::share_without(const std::vector<Index>& cells, const std::vector<Index>& dropped) const {
  double usual = 0, lost = 0;
  for (const Index cell : cells) usual += usual_[cell];
  for (const Index cell : dropped) lost += usual_[cell];
  return dropped.empty() ? 1 : 1 - lost / usual;
}

CommonTissue::Choice CommonTissue::choose(const std::vector<Index>& cells, std::vector<Index> candidates,
                                          bool adds_up) const {
  double all = 0;
  for (const Index cell : cells) all += all_[cell];
  std::vector<double> alike(animals_);
  for (const Index animal : candidates) alike[animal] = likeness(cells, animal);
  std::erase_if(candidates, [&](Index animal) {
    double own = 0;
    for (const Index cell : cells) own += overlap(cell, animal).own;
    return alike[animal] < kLeastCommonShare || (adds_up && own < (1 - kSmallShare) * all);
  });
  while (!candidates.empty()) {
    const auto least_alike =
        std::ranges::min_element(candidates, {}, [&](Index animal) { return alike[animal]; });
    if (alike[*least_alike] >= kSameRow) break;
    Choice choice{candidates};
    for (const Index cell : cells) {
      if (!is_common(cell, candidates, adds_up)) choice.dropped_cells.push_back(cell);
    }
    choice.share = share_without(cells, choice.dropped_cells);
    if (choice.share >= kLeastCommonShare) return choice;
    candidates.erase(least_alike);
  }
  return {candidates};
}

}  // namespace pellucid::study

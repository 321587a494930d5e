#include "export/study/cluster_tables.hpp"

#include <fmt/ranges.h>

#include "core/text/csv.hpp"
#include "export/tissue/atlas_frame.hpp"

namespace pellucid::study {
namespace {

constexpr int kClusterDigits = 6;

void write_clusters(const Study& study, const std::vector<FoundCluster>& clusters,
                    const std::filesystem::path& output) {
  const std::optional<Real3>& bregma = study.plan.request.bregma_um;
  CsvText csv;
  for (const char* name : {"measure", "term", "cluster", "p", "volume_mm3", "ap", "dv", "ml", "acronym",
                           "name", "hemisphere", "peak_t", "log2_ratio", "regions"})
    csv.text(name);
  for (std::size_t axis = 0; bregma && axis < 3; ++axis) csv.text(kBregmaColumns[axis]);
  csv.end_row();
  for (const FoundCluster& each : clusters) {
    csv.text(each.measure).text(study.plan.design.terms[each.term].name).integer(each.number);
    for (const double value : {each.p, each.volume_mm3, each.peak_um[0], each.peak_um[1], each.peak_um[2]})
      csv.number(value, kClusterDigits);
    const Region& region = study.plan.regions[each.peak_cell / 2];
    csv.text(region.acronym).text(region.name).text(study.cohort().side_names()[each.peak_cell % 2]);
    csv.number(each.peak_t, kClusterDigits)
        .number(each.log2_ratio, kClusterDigits)
        .text(describe_regions(study, each));
    for (std::size_t axis = 0; bregma && axis < 3; ++axis)
      csv.thousandths(from_bregma(each.peak_um, *bregma)[axis]);
    csv.end_row();
  }
  write_file(output, csv.str());
}

void write_cluster_values(const Study& study, const std::vector<FoundCluster>& clusters,
                          const std::filesystem::path& output) {
  const Cohort& cohort = study.cohort();
  CsvText csv;
  for (const std::string& name : cohort.with_trait_columns(
           {"measure", "term", "cluster", "specimen", "group", "value", "mirror_value"}))
    csv.text(name);
  csv.end_row();
  for (const FoundCluster& each : clusters) {
    for (const Index animal : cohort.used) {
      csv.text(each.measure).text(study.plan.design.terms[each.term].name).integer(each.number);
      csv.text(cohort.subjects[animal].name)
          .text(cohort.subjects[animal].group)
          .number(each.values[animal], kClusterDigits);
      csv.number(each.mirror_values.empty() ? NAN : each.mirror_values[animal], kClusterDigits);
      for (const std::string& value : cohort.traits_of(animal)) csv.text(value);
      csv.end_row();
    }
  }
  write_file(output, csv.str());
}

}  // namespace

std::vector<std::pair<Index, double>> regions_under(const Cluster& cluster, const BrainVoxels& brain,
                                                    const std::vector<Index>& row_of_structure) {
  std::map<Index, double> by_row;
  for (const Index place : cluster.places) {
    const Index structure = brain.cells[place] / 2, row = row_of_structure[structure];
    by_row[row < 0 ? structure : row] += 1 / static_cast<double>(cluster.places.size());
  }
  std::vector<std::pair<Index, double>> shares(by_row.begin(), by_row.end());
  std::ranges::stable_sort(shares, std::greater(), &std::pair<Index, double>::second);
  return shares;
}

std::string describe_regions(const Study& study, const FoundCluster& cluster) {
  // Less of a cluster lies within the registration's error of its edge.
  constexpr double kLeastShare = 0.02;
  std::vector<std::string> parts;
  for (const auto& [row, share] : cluster.regions) {
    if (share >= kLeastShare || parts.empty())
      parts.push_back(fmt::format("{} {:.0f}%", study.plan.regions[row].label(), 100 * share));
  }
  return fmt::format("{}", fmt::join(parts, "; "));
}

void write_cluster_tables(const Study& study, const std::vector<FoundCluster>& clusters,
                          const std::filesystem::path& of_clusters, const std::filesystem::path& of_values) {
  write_clusters(study, clusters, of_clusters);
  write_cluster_values(study, clusters, of_values);
}

std::string findings_of_clusters(const Study& study, const std::vector<FoundCluster>& clusters) {
  if (study.plan.request.permutations.count == 0) return "";
  std::string lines;
  for (const FoundCluster& first : clusters) {
    if (first.number > 1) continue;
    const Index count = std::ranges::count_if(clusters, [&](const FoundCluster& each) {
      return each.measure == first.measure && each.term == first.term;
    });
    lines += fmt::format("{}, {}, {} {:.2g} mm³ in {} (p = {:.2g})\n", first.measure,
                         study.plan.design.terms[first.term].words,
                         count == 1 ? "1 cluster:" : fmt::format("{} clusters, the strongest:", count),
                         first.volume_mm3, study.plan.regions[first.regions[0].first].label(), first.p);
  }
  return lines.empty() ? fmt::format("No map has a cluster at p < {}.\n", kSignificant)
                       : fmt::format("In the maps, at p < {} for the whole brain:\n{}", kSignificant, lines);
}

}  // namespace pellucid::study

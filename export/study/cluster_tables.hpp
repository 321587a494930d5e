#pragma once

#include "export/study/study.hpp"
#include "export/tissue/brain_voxels.hpp"

namespace pellucid::study {

/// A cluster, as its tables state it.
struct FoundCluster {
  std::string measure;
  std::size_t term = 0;
  Index number = 0;  ///< from 1 within its measure and term
  double p = 1, volume_mm3 = 0, peak_t = 0, log2_ratio = 0;
  Real3 peak_um{};
  Index peak_cell = 0;                              ///< see region_sums.hpp
  std::vector<std::pair<Index, double>> regions{};  ///< rows and their shares of it, the greatest first
  /// By animal: the map's mean in it, and for a term of the sides that in its mirror image.
  std::vector<double> values{}, mirror_values{};
};

/// Where a cluster lies, in the regions that a figure would draw.
std::vector<std::pair<Index, double>> regions_under(const Cluster& cluster, const BrainVoxels& brain,
                                                    const std::vector<Index>& row_of_structure);
/// Such as "CP 71%; ACB 20%".
std::string describe_regions(const Study& study, const FoundCluster& cluster);

void write_cluster_tables(const Study& study, const std::vector<FoundCluster>& clusters,
                          const std::filesystem::path& of_clusters, const std::filesystem::path& of_values);

/// A line for each measure and term that has clusters.
std::string findings_of_clusters(const Study& study, const std::vector<FoundCluster>& clusters);

}  // namespace pellucid::study

#pragma once

#include "core/geometry/grid.hpp"

/// How long work takes one core of the reference machine, an AMD EPYC (Zen 5), in seconds. The disk is taken
/// to keep up. benchmarks/throughput.py shows these beside what is measured.
namespace pellucid::pace {

/// What any step spends on its files and its record.
inline constexpr double kAnyStep = 0.03;
inline constexpr double kReport = 0.7, kChannelFit = 0.7;

/// `file_bytes` are fewer where the files are compressed.
double ingest(Index voxel_bytes, Index file_bytes);
double placing_tiles(Index tiles, Index voxels);
/// Beyond `ingest`.
double fusing_tiles(Index voxels);
double detection(const Grid& raw, double diameter_um);
double segmentation(const Grid& raw, double cell_um);
double labelling(const Grid& grid, const Grid& atlas);
/// Of labels that the table's pass has found.
double writing_labels(const Grid& grid, const Grid& atlas);
double summing_channel(const Grid& raw);
double measuring_cells(const Grid& raw, Index channels);
double resampling(const Grid& onto);

/// How many times as long one of this machine's cores takes, by a trial of some hundredths of a second.
double measure_slowness();

}  // namespace pellucid::pace

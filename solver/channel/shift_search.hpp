#pragma once

#include "solver/channel/image_pair.hpp"

namespace pellucid {

/// The few shifts of `assumed` at which the two images' edges run most nearly parallel, best first. It tries
/// every place at which the smaller field lies within the larger, give or take a fifth.
std::vector<Affine> promising_shifts(const ImagePair& pair, const Affine& assumed, int threads);

/// How many pairs of voxels that search compares, for voxels of this size.
double shift_search_work(const Grid& channel, const Grid& specimen, double voxel_um);

}  // namespace pellucid

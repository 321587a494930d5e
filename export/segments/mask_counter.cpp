#include "export/segments/mask_counter.hpp"

#include "store/transform/trilinear.hpp"

namespace pellucid {

MaskCounter::MaskCounter(const NamedSegment& segment, Index bins) : mask_(segment.mask.file), sums_(bins) {
  if (!segment.injection) return;
  injection_from_raw_ = injection_.emplace(segment.injection->file).grid(0).index_from_um() *
                        segment.injection->specimen_from_own().inverse() * segment.mask.specimen_from_own() *
                        mask_.header().raw.um_from_index();
}

// The injection may lie in another channel, which is turned against this one.
MaskBox MaskCounter::injection_in(const Box& tile) const {
  const SegmentReader& injection = injection_.value();
  const Index3 shape = injection.grid(0).shape;
  Box needed{shape, {}};
  for_each_voxel(Box::of({2, 2, 2}), [&](Index3 corner) {
    for (int axis = 0; axis < 3; ++axis) corner[axis] = (corner[axis] == 0 ? tile.begin : tile.end)[axis];
    const Index3 near = nearest_voxel(injection_from_raw_(to_real(corner)), shape);
    for (int axis = 0; axis < 3; ++axis) {
      needed.begin[axis] = std::min(needed.begin[axis], near[axis]);
      needed.end[axis] = std::max(needed.end[axis], near[axis] + 1);
    }
  });
  const MaskBox held = injection.read(needed);
  if (held.is_blank()) return MaskBox({});
  MaskBox injected(tile);
  for_each_voxel(tile, [&](const Index3& voxel) {
    const Real3 place = injection_from_raw_(to_real(voxel));
    const Index3 near = nearest_voxel(place, shape);
    if (within_stack(place, shape) && needed.contains(near)) injected[voxel] = held[near];
  });
  return injected;
}

void MaskCounter::add_tile(const Box& tile, std::span<const BinRun> runs) {
  const MaskBox signal = mask_.sample(mask_.header().raw, tile),
                injected = injection_ ? injection_in(tile) : MaskBox({});
  if (injected.values.empty() && signal.is_blank()) return;
  std::vector<MaskSum> found(runs.size());
  for (std::size_t i = 0; i < runs.size(); ++i) {
    const Index first = runs[i].offset;
    MaskSum& sum = found[i];
    for_each_set(std::span(signal.values).subspan(first, runs[i].length), [&](Index at) {
      if (!injected.values.empty() && injected.values[first + at] != 0) return;
      ++sum.voxels;
      sum.length_units += signal.values[first + at] - 1;
    });
    if (!injected.values.empty())
      for_each_set(std::span(injected.values).subspan(first, runs[i].length),
                   [&](Index /*at*/) { ++sum.injected; });
  }
  const std::lock_guard lock(mutex_);
  for (std::size_t i = 0; i < runs.size(); ++i) {
    MaskSum& sum = sums_[runs[i].bin];
    sum.voxels += found[i].voxels;
    sum.length_units += found[i].length_units;
    sum.injected += found[i].injected;
  }
}

void MaskCounter::finish(const Ranks& ranks) {
  ranks.sum(
      std::span(reinterpret_cast<Index*>(sums_.data()), sums_.size() * (sizeof(MaskSum) / sizeof(Index))));
}

double MaskCounter::length_um(Index units) const {
  const SegmentHeader& header = mask_.header();
  return static_cast<double>(units) * header.length_unit_um() /
         static_cast<double>(voxel_count(header.factors));
}

}  // namespace pellucid

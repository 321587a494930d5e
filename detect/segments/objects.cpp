#include "detect/segments/objects.hpp"

#include <numeric>

#include "core/runtime/parallel.hpp"
#include "core/text/csv.hpp"
#include "detect/blocks/rows.hpp"

namespace pellucid::detect {
namespace {

/// The mask's chunks.
constexpr Index kBandPlanes = 32, kBandRows = 64;

struct Run {
  Index y;
  Range x;
  Index object = 0;
};
/// In C order.
using PlaneRuns = std::vector<Run>;

/// Whole numbers, so the order of adding does not show.
struct Moments {
  Index voxels = 0;
  Index3 sums{};

  void add(const Moments& other) {
    voxels += other.voxels;
    for (int axis = 0; axis < 3; ++axis) sums[axis] += other.sums[axis];
  }
};

std::vector<PlaneRuns> runs_in(const MaskBox& band) {
  const Box& box = band.box;
  std::vector<PlaneRuns> planes(box.shape()[0]);
  for (Index z = box.begin[0]; z < box.end[0]; ++z) {
    PlaneRuns& runs = planes[z - box.begin[0]];
    for (Index y = box.begin[1]; y < box.end[1]; ++y) {
      for_each_set(band.row({z, y, 0}, box.end[2]), [&](Index x) {
        if (runs.empty() || runs.back().y != y || runs.back().x.end != x) runs.push_back({y, {x, x}});
        ++runs.back().x.end;
      });
    }
  }
  return planes;
}

/// The objects that reach the last plane that was added.
class Sweep {
 public:
  /// Returns the objects that ended before this plane.
  std::vector<Moments> add_plane(Index z, PlaneRuns runs) {
    for (Run& run : runs) {
      const Index count = run.x.size();
      run.object = std::ssize(open_);
      open_.push_back({count, {z * count, run.y * count, (run.x.begin + run.x.end - 1) * count / 2}});
    }
    parents_.resize(open_.size());
    std::iota(parents_.begin(), parents_.end(), 0);
    join_touching(runs, runs, -1);
    for (const Index row : {-1, 0, 1}) join_touching(runs, last_runs_, row);

    std::vector<Moments> going_on, ended;
    std::vector<Index> new_numbers(open_.size(), -1);
    for (Run& run : runs) {
      Index& number = new_numbers[root_of(run.object)];
      if (number < 0) {
        number = std::ssize(going_on);
        going_on.emplace_back();
      }
      run.object = number;
    }
    for (Index object = 0; object < std::ssize(open_); ++object) {
      const Index number = new_numbers[root_of(object)];
      (number < 0 ? ended.emplace_back() : going_on[number]).add(open_[object]);
    }
    open_ = std::move(going_on);
    last_runs_ = std::move(runs);
    return ended;
  }

 private:
  Index root_of(Index object) {
    while (parents_[object] != object) object = parents_[object] = parents_[parents_[object]];
    return object;
  }

  /// Each run with those of `others` that lie `row` rows on.
  void join_touching(const PlaneRuns& runs, const PlaneRuns& others, Index row) {
    auto first = others.begin();
    for (const Run& run : runs) {
      const Index y = run.y + row;
      while (first != others.end() && std::pair(first->y, first->x.end) < std::pair(y, run.x.begin)) ++first;
      for (auto other = first; other != others.end() && other->y == y && other->x.begin <= run.x.end;
           ++other) {
        const Index root = root_of(other->object);
        parents_[root_of(run.object)] = root;
      }
    }
  }

  std::vector<Moments> open_;
  std::vector<Index> parents_;
  PlaneRuns last_runs_;
};

}  // namespace

void for_each_object(const SegmentReader& mask, const Context& context,
                     const std::function<void(const MaskObject&)>& visit) {
  const SegmentHeader& header = mask.header();
  const Grid grid = header.grid();
  const Affine raw_from_own = header.raw.index_from_um() * grid.um_from_index();
  Sweep sweep;
  const auto add_plane = [&](Index z, PlaneRuns runs) {
    for (const Moments& object : sweep.add_plane(z, std::move(runs))) {
      const auto voxels = static_cast<double>(object.voxels);
      const Real3 sums = to_real(object.sums);
      Real3 centre = raw_from_own({sums[0] / voxels, sums[1] / voxels, sums[2] / voxels});
      // The last bin may reach beyond the stack.
      for (int axis = 0; axis < 3; ++axis)
        centre[axis] = std::min(centre[axis], to_real(header.raw.shape)[axis] - 1);
      visit({centre, voxels * grid.voxel_volume_um3()});
    }
  };
  const Tiling slabs{Box::of(grid.shape), {kBandPlanes, grid.shape[1], grid.shape[2]}};
  for (Index number = 0; number < slabs.count(); ++number) {
    const Tiling bands{slabs.tile(number), {kBandPlanes, kBandRows, grid.shape[2]}};
    std::vector<std::vector<PlaneRuns>> found(bands.count());
    parallel_for(bands.count(), context.threads,
                 [&](Index band, int /*thread*/) { found[band] = runs_in(mask.read(bands.tile(band))); });
    for (Index plane = 0; plane < bands.whole.shape()[0]; ++plane) {
      PlaneRuns runs;
      for (const std::vector<PlaneRuns>& band : found)
        runs.insert(runs.end(), band[plane].begin(), band[plane].end());
      add_plane(bands.whole.begin[0] + plane, std::move(runs));
    }
  }
  add_plane(grid.shape[0], {});
}

void write_objects(const SegmentReader& mask, const std::filesystem::path& file, const Context& context) {
  constexpr int kDigits = 6;
  CsvFile table(file);
  CsvText row;
  for (const char* column : kObjectColumns) row.text(column);
  row.end_row();
  table.append(row);
  Index count = 0;
  for_each_object(mask, context, [&](const MaskObject& object) {
    row.clear();
    for (const double coordinate : object.centre) row.thousandths(coordinate);
    row.number(object.volume_um3, kDigits).number(object.diameter_um(), kDigits).end_row();
    table.append(row);
    ++count;
  });
  table.publish();
  context.log.info("The mask has {} object{}.", count, count == 1 ? "" : "s");
}

}  // namespace pellucid::detect

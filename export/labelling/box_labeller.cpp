#include "export/labelling/box_labeller.hpp"

#include <bit>
#include <optional>

#include "export/labelling/patch_vote.hpp"
#include "export/labelling/row_changes.hpp"

namespace pellucid {
namespace {

/// The most field nodes or atlas voxels that are copied at once. They then stay in the processor's cache.
constexpr Index kWindowLimit = Index{1} << 16;
constexpr Index kSmallWindow = 4096;
constexpr Index kCopiesPerVoxel = 4;
/// Bounding a box of this many voxels again would cost more than it saves.
constexpr Index kFewVoxels = 96;
/// The same where the nearest voxel decides, which is quicker.
constexpr Index kFewNearestVoxels = 400;
/// Widens every bound, in nodes or atlas voxels, by far more than rounding moves a position.
constexpr double kSlack = 2e-3;
constexpr float kNearlyMidway = kSlack;

/// Four floats in one register.
using Floats = float __attribute__((vector_size(16)));
Floats lesser(Floats a, Floats b) { return a < b ? a : b; }
Floats greater(Floats a, Floats b) { return a > b ? a : b; }

Real3 centre_of(const Box& box) {
  Real3 centre{};
  for (int axis = 0; axis < 3; ++axis)
    centre[axis] = static_cast<double>(box.begin[axis] + box.end[axis] - 1) / 2;
  return centre;
}

/// Where the voxels of a box can lie among the nodes of another grid.
struct Reach {
  Real3 low;
  Real3 high;
  Box nodes;  ///< of all the cells in between

  /// The box's centre lies at `centre`, and a step along its axis a moves by at most speeds[i][a] along i.
  Reach(const Box& box, const Real3& centre, const Matrix3& speeds) {
    const Real3 extent = to_real(box.shape());
    for (int i = 0; i < 3; ++i) {
      double radius = kSlack;
      for (int a = 0; a < 3; ++a) radius += speeds[i][a] * (extent[a] - 1) / 2;
      low[i] = centre[i] - radius;
      high[i] = centre[i] + radius;
    }
    nodes = {Cell::at(low).corner, Cell::at(high).corner};
    for (Index& end : nodes.end) end += 2;
  }
};

bool fits_patch(const Box& nodes) { return std::ranges::max(nodes.shape()) <= Patch::kMostNodes; }

std::array<int, 3> small_shape(const Box& box) {
  const Index3 shape = box.shape();
  return {static_cast<int>(shape[0]), static_cast<int>(shape[1]), static_cast<int>(shape[2])};
}

/// Halves the axis that moves farthest, with a bias towards long rows, which make fewer runs.
std::array<Box, 2> halves(const Box& box, const Matrix3& speeds) {
  Real3 reach{};
  for (int a = 0; a < 3; ++a) {
    const auto steps = static_cast<double>(box.end[a] - box.begin[a] - 1);
    reach[a] = steps * (speeds[0][a] + speeds[1][a] + speeds[2][a] + 1e-9) * (a == 2 ? 0.7 : 1);
  }
  const auto axis = std::ranges::max_element(reach) - reach.begin();
  std::array<Box, 2> parts{box, box};
  parts[0].end[axis] = parts[1].begin[axis] = box.begin[axis] + (box.end[axis] - box.begin[axis]) / 2;
  return parts;
}

/// The map from a grid's voxels into a label volume, with the nodes and labels of one block at hand.
class BlockMap {
 public:
  BlockMap(const Transform& transform, const TileCache<FieldNode>& nodes, const LabelVolume& volume,
           const Grid& grid)
      : transform_(transform),
        nodes_(nodes),
        volume_(volume),
        grid_(grid),
        atlas_from_specimen_(transform.atlas_from_specimen()),
        field_index_(transform.field_grid()),
        field_from_voxel_(transform.field_grid().index_from_um() * atlas_from_specimen_ *
                          grid.um_from_index()) {
    for (int i = 0; i < 3; ++i) {
      for (int a = 0; a < 3; ++a) field_speeds_[i][a] = std::abs(field_from_voxel_.linear[i][a]);
      voxels_per_um_[i] = volume.index_from_um({1, 1, 1})[i] - volume.index_from_um({})[i];
      for (int a = 0; a < 3; ++a) {
        affine_steps_[a][i] = static_cast<float>(field_from_voxel_.linear[i][a] *
                                                 transform.field_grid().spacing_um[i] * voxels_per_um_[i]);
        affine_speeds_[i][a] = std::abs(affine_steps_[a][i]);
      }
    }
  }

  const Matrix3& field_speeds() const { return field_speeds_; }
  const Matrix3& atlas_speeds() const { return atlas_speeds_; }

  /// Fetches what a block needs, unless that is too much. The calls below are for parts of that block.
  bool load(const Box& block) {
    const Box nodes = field_nodes(block);
    // An oblique slice, or a coarse grid, needs few of the values in the box around it.
    const Index limit = std::clamp(kCopiesPerVoxel * block.count(), kSmallWindow, kWindowLimit);
    if (nodes.count() > limit || Reach(block, {}, affine_speeds_).nodes.count() > limit) return false;
    nodes_.read(nodes, field_);
    bound_speeds();
    const Box voxels = Reach(block, atlas_position(centre_of(block)), atlas_speeds_).nodes;
    if (voxels.count() > std::min(2 * limit, kWindowLimit)) return false;
    volume_.tiles.read(voxels, labels_);
    return true;
  }

  Box field_nodes(const Box& box) const {
    return Reach(box, field_from_voxel_(centre_of(box)), field_speeds_).nodes;
  }

  Reach atlas_reach(const Box& box) const {
    Reach reach(box, atlas_position(centre_of(box)), atlas_speeds_);
    reach.nodes = intersect(reach.nodes, labels_.box);
    return reach;
  }

  /// The label that has over half of the weight throughout a reach that fits a patch. A trilinear function
  /// is least at a corner, so it is enough to look at the reach's corners and where it crosses a node.
  std::optional<Label> majority_label(const Reach& reach) const {
    const Index3 shape = reach.nodes.shape();
    const Index3 window = labels_.box.shape();
    const Label* first = &labels_.at(reach.nodes.begin);
    Index middle = 0;
    std::array<float, 3> from{};
    std::array<float, 3> to{};
    for (int i = 0; i < 3; ++i) {
      const double low = std::max(reach.low[i] - static_cast<double>(reach.nodes.begin[i]), 0.0);
      const double high = std::min(reach.high[i] - static_cast<double>(reach.nodes.end[i] - 2), 1.0);
      middle = middle * window[i] + (shape[i] == 3 || low + high > 1 ? 1 : 0);
      from[i] = static_cast<float>(low);
      to[i] = static_cast<float>(high);
    }
    // The weights at the reach's start, at the node that it crosses (or else its end again), and at its end.
    const auto within_reach = [&]<class T>(int i, const T& a, const T& b, const T& c) {
      const T before_last = shape[i] == 3 ? b : a;
      const T end = before_last + to[i] * (c - before_last);
      return std::array<T, 3>{a + from[i] * (b - a), shape[i] == 3 ? b : end, end};
    };
    const Label label = first[middle];
    const auto row = [&](Index z, Index y) {
      const Label* ids = first + (z * window[1] + y) * window[2];
      const auto is = [&](Index x) { return static_cast<float>(static_cast<int>(ids[x] == label)); };
      return Floats{is(0), is(1), is(shape[2] - 1), 0};
    };
    const auto plane = [&](Index z) { return within_reach(1, row(z, 0), row(z, 1), row(z, shape[1] - 1)); };
    const std::array planes{plane(0), plane(1), plane(shape[0] - 1)};
    float least = 1;
    for (int y = 0; y < 3; ++y) {
      for (const Floats& weights : within_reach(0, planes[0][y], planes[1][y], planes[2][y])) {
        least = std::min(least, std::ranges::min(within_reach(2, weights[0], weights[1], weights[2])));
      }
    }
    return least > 0.501F ? std::optional(label) : std::nullopt;
  }

  std::optional<Label> sole_label(const Box& atlas_voxels) const {
    const Label first = labels_.at(atlas_voxels.begin);
    const Index3 shape = atlas_voxels.shape();
    const Index3 window = labels_.box.shape();
    const Label* plane = &labels_.at(atlas_voxels.begin);
    for (Index z = 0; z < shape[0]; ++z) {
      Label differences = 0;
      for (Index y = 0; y < shape[1]; ++y) {
        const Label* row = plane + (z * window[1] + y) * window[2];
        for (Index x = 0; x < shape[2]; ++x) differences |= row[x] ^ first;
      }
      if (differences != 0) return std::nullopt;
    }
    return first;
  }

  /// The same arithmetic as Transform::to_atlas, so that ties fall the same way.
  Real3 atlas_position(const Real3& voxel) const {
    Real3 um{};
    for (int a = 0; a < 3; ++a) um[a] = grid_.origin_um[a] + grid_.spacing_um[a] * voxel[a];
    return volume_.index_from_um(displace(atlas_from_specimen_(um), field_index_, field_));
  }

  Label label_at(const Real3& atlas_position) const { return vote(atlas_position, labels_, smooth()); }
  bool smooth() const { return volume_.smooth; }

  /// Calls visit(x, label) along a row, where the nearest voxel decides. Single precision serves, but for
  /// positions that lie about midway between two voxels.
  void nearest_labels(Index z, Index y, const Range& columns, const auto& visit) const {
    using Wholes = std::int32_t __attribute__((vector_size(16)));
    const Real3 first = to_real({z, y, columns.begin}), among_nodes = field_from_voxel_(first);
    const Real3 undisplaced = volume_.index_from_um(transform_.field_grid().um_from_index()(among_nodes));
    Floats node_start{}, node_step{}, atlas_start{0, 0, 0, 0.5F}, per_um{};
    for (int i = 0; i < 3; ++i) {
      node_start[i] = static_cast<float>(among_nodes[i] - static_cast<double>(field_.box.begin[i]));
      node_step[i] = static_cast<float>(field_from_voxel_.linear[i][2]);
      atlas_start[i] = static_cast<float>(undisplaced[i] - static_cast<double>(labels_.box.begin[i]) + 0.5);
      per_um[i] = static_cast<float>(voxels_per_um_[i]);
    }
    const Index3 nodes = field_.box.shape(), voxels = labels_.box.shape();
    for (Index x = columns.begin; x < columns.end; ++x) {
      const auto steps = static_cast<float>(x - columns.begin);
      const Floats at = node_start + steps * node_step;
      const Wholes node = __builtin_convertvector(at, Wholes);
      const FieldNode u =
          trilinear(corners_at(&field_.values[(node[0] * nodes[1] + node[1]) * nodes[2] + node[2]], nodes),
                    at - __builtin_convertvector(node, Floats));
      const Floats position = atlas_start + steps * affine_steps_[2] + per_um * std::bit_cast<Floats>(u);
      const Wholes voxel = __builtin_convertvector(position - kNearlyMidway, Wholes);
      const auto differ = std::bit_cast<std::array<Index, 2>>(
          voxel ^ __builtin_convertvector(position + kNearlyMidway, Wholes));
      visit(x, (differ[0] | differ[1]) == 0
                   ? labels_.values[(voxel[0] * voxels[1] + voxel[1]) * voxels[2] + voxel[2]]
                   : label_at(atlas_position(to_real({z, y, x}))));
    }
  }

  Patch patch(const Box& box, const Box& field_nodes, const Box& atlas_voxels) const {
    Patch patch;
    patch.shape = small_shape(box);
    const Box nodes = intersect(field_nodes, field_.box);
    patch.field_shape = small_shape(nodes);
    patch.atlas_shape = small_shape(atlas_voxels);
    const Real3 first = field_from_voxel_(to_real(box.begin));
    for (int i = 0; i < 3; ++i) {
      for (int a = 0; a < 3; ++a)
        patch.field_position[i][a] = static_cast<float>(field_from_voxel_.linear[i][a]);
      patch.field_position[i][3] = static_cast<float>(first[i] - static_cast<double>(nodes.begin[i]));
    }

    const Grid& field_grid = transform_.field_grid();
    const Real3 first_atlas_voxel = to_real(atlas_voxels.begin);
    double largest = 1;
    double largest_displacement = 0;
    int n = 0;
    for_each_voxel(nodes, [&](const Index3& node) {
      const FieldNode& u = field_.at(node);
      Real3 um{};
      for (int i = 0; i < 3; ++i) {
        um[i] = field_grid.origin_um[i] + field_grid.spacing_um[i] * static_cast<double>(node[i]) + u.um[i];
      }
      const Real3 position = volume_.index_from_um(um);
      for (int i = 0; i < 3; ++i) {
        patch.atlas_position[i][n] = static_cast<float>(position[i] - first_atlas_voxel[i]);
        largest = std::max(largest, std::abs(position[i] - first_atlas_voxel[i]));
        largest_displacement = std::max(largest_displacement, std::abs(u.um[i]) * voxels_per_um_[i]);
      }
      ++n;
    });
    n = 0;
    for_each_voxel(atlas_voxels, [&](const Index3& voxel) { patch.labels[n++] = labels_.at(voxel); });
    // A lead changes at most twice as fast as each of three coordinates. These come from a few dozen float
    // operations: here on positions within the patch, and in `vote` on whole displacements.
    patch.safe_lead = static_cast<float>(1e-5 * largest + 3e-6 * largest_displacement);
    return patch;
  }

 private:
  /// A trilinear field's derivative lies between the least and the greatest difference of its nodes.
  void bound_speeds() {
    const Index3 shape = field_.box.shape();
    const Index3 strides{shape[1] * shape[2], shape[2], 1};
    Matrix3 middle{};
    Matrix3 spread{};
    for (int j = 0; j < 3; ++j) {
      Index3 pairs = shape;
      --pairs[j];
      const auto step_from = [&](Index node) {
        return std::bit_cast<Floats>(field_.values[node + strides[j]]) -
               std::bit_cast<Floats>(field_.values[node]);
      };
      Floats least = step_from(0);
      Floats greatest = least;
      for (Index z = 0; z < pairs[0]; ++z) {
        for (Index y = 0; y < pairs[1]; ++y) {
          // Each row has extremes of its own, so that it need not wait for the row before.
          const Index first = z * strides[0] + y * strides[1];
          Floats low = step_from(first);
          Floats high = low;
          for (Index x = 1; x < pairs[2]; ++x) {
            low = lesser(low, step_from(first + x));
            high = greater(high, step_from(first + x));
          }
          least = lesser(least, low);
          greatest = greater(greatest, high);
        }
      }
      for (int i = 0; i < 3; ++i) {
        middle[i][j] = (greatest[i] + least[i]) / 2 + (i == j ? transform_.field_grid().spacing_um[i] : 0);
        spread[i][j] = (greatest[i] - least[i]) / 2;
      }
    }
    middle = multiply(middle, field_from_voxel_.linear);
    spread = multiply(spread, field_speeds_);
    for (int i = 0; i < 3; ++i) {
      for (int a = 0; a < 3; ++a)
        atlas_speeds_[i][a] = (std::abs(middle[i][a]) + spread[i][a]) * voxels_per_um_[i];
    }
  }

  const Transform& transform_;
  const TileCache<FieldNode>& nodes_;
  const LabelVolume& volume_;
  Grid grid_;
  Affine atlas_from_specimen_;
  GridLookup field_index_;
  Affine field_from_voxel_;
  Real3 voxels_per_um_{};
  Matrix3 field_speeds_{};
  std::array<Floats, 3> affine_steps_{};  // in atlas voxels, for a step along each of the grid's axes
  Matrix3 affine_speeds_{};
  Matrix3 atlas_speeds_{};
  Window<FieldNode> field_;
  Window<Label> labels_;
};

/// Halving keeps each row's parts in order from left to right, as RowChanges needs.
class BoxLabeller {
 public:
  BoxLabeller(BlockMap& map, const Box& box) : map_(map), rows_(box) {}

  Runs runs() const { return rows_.runs(); }

  void label_unloaded(const Box& block) {
    if (map_.load(block)) return label_loaded(block);
    for (const Box& half : halves(block, map_.field_speeds())) label_unloaded(half);
  }

  void label_loaded(const Box& box) {
    const Reach reach = map_.atlas_reach(box);
    const Box& atlas_voxels = reach.nodes;
    if (const auto label = map_.sole_label(atlas_voxels)) return rows_.fill(box, *label);
    const bool small_vote = map_.smooth() && fits_patch(atlas_voxels);
    if (small_vote) {
      if (const auto label = map_.majority_label(reach)) return rows_.fill(box, *label);
    }
    if (box.count() <= Patch::kMostVoxels && small_vote) {
      const Box field_nodes = map_.field_nodes(box);
      if (fits_patch(field_nodes)) return label_patch(box, map_.patch(box, field_nodes, atlas_voxels));
    }
    if (!map_.smooth() && box.count() <= kFewNearestVoxels) return label_nearest(box);
    if (box.count() <= kFewVoxels) return label_each(box);
    for (const Box& half : halves(box, map_.atlas_speeds())) label_loaded(half);
  }

 private:
  /// In two passes, so that the votes' unpredictable branches do not hold up the mapping.
  [[gnu::flatten]] void label_each(const Box& box) {
    std::array<Real3, kFewVoxels> positions;
    Real3* next = positions.data();
    for_each_voxel(box, [&](const Index3& i) { *next++ = map_.atlas_position(to_real(i)); });
    next = positions.data();
    for_each_voxel(box,
                   [&](const Index3& i) { rows_.set(rows_.row(i[0], i[1]), i[2], map_.label_at(*next++)); });
  }

  [[gnu::flatten]] void label_nearest(const Box& box) {
    for (Index z = box.begin[0]; z < box.end[0]; ++z) {
      for (Index y = box.begin[1]; y < box.end[1]; ++y) {
        const Index row = rows_.row(z, y);
        map_.nearest_labels(z, y, box.along(2), [&](Index x, Label label) { rows_.set(row, x, label); });
      }
    }
  }

  void label_patch(const Box& box, const Patch& patch) {
    vote_in_patch(patch, patch_runs_);
    const PatchRuns::Start* next = patch_runs_.starts.data();
    const PatchRuns::Start* const end = next + patch_runs_.count;
    if (patch_runs_.count == 1 && !next->too_close) return rows_.fill(box, next->label);
    Label label = 0;
    int row_start = 0;
    for (Index z = box.begin[0]; z < box.end[0]; ++z) {
      for (Index y = box.begin[1]; y < box.end[1]; ++y, row_start += patch.shape[2]) {
        const Index row = rows_.row(z, y);
        if (next == end || next->voxel > row_start) rows_.set(row, box.begin[2], label);
        for (; next != end && next->voxel < row_start + patch.shape[2]; ++next) {
          const Index x = box.begin[2] + next->voxel - row_start;
          label = next->too_close ? map_.label_at(map_.atlas_position(to_real({z, y, x}))) : next->label;
          rows_.set(row, x, label);
        }
      }
    }
  }

  BlockMap& map_;
  RowChanges rows_;
  PatchRuns patch_runs_;
};

}  // namespace

Runs label_box(const Transform& transform, const TileCache<FieldNode>& nodes, const LabelVolume& volume,
               const Grid& grid, const Box& box) {
  if (box.empty()) return {};
  BlockMap map(transform, nodes, volume, grid);
  const bool loaded = map.load(box);
  if (loaded) {
    if (const auto label = map.sole_label(map.atlas_reach(box).nodes)) return {{box.count(), *label}};
  }
  BoxLabeller labeller(map, box);
  if (loaded) {
    labeller.label_loaded(box);
  } else {
    labeller.label_unloaded(box);
  }
  return labeller.runs();
}

}  // namespace pellucid

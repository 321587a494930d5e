#pragma once

#include <bit>
#include <optional>

#include "export/labelling/patch_vote.hpp"
#include "export/labelling/vote.hpp"
#include "store/transform/transform.hpp"

/// A block's map into the atlas, and its bounds. It is all in the header so that the labeller's loops inline
/// it.
namespace pellucid::labelling {

/// The most field nodes or atlas voxels that are copied at once. They then stay in the processor's cache.
inline constexpr Index kWindowLimit = Index{1} << 16;
inline constexpr Index kSmallWindow = 4096;
inline constexpr Index kCopiesPerVoxel = 4;
/// Bounding a box of this many voxels again would cost more than it saves.
inline constexpr Index kMostLabelledSingly = 400;
/// Widens every bound, in nodes or atlas voxels, by far more than rounding moves a position.
inline constexpr double kSlack = 2e-3;
inline constexpr float kNearlyMidway = kSlack;
/// A weight is over a half even if all three coordinates are off by the slack.
inline constexpr float kClearMajority = 0.5 + 3 * kSlack;

/// Four floats in one register.
using Floats = float __attribute__((vector_size(16)));
using Wholes = std::int32_t __attribute__((vector_size(16)));
inline Floats lesser(Floats a, Floats b) { return a < b ? a : b; }
inline Floats greater(Floats a, Floats b) { return a > b ? a : b; }

inline Real3 centre_of(const Box& box) {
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

inline bool fits_patch(const Box& nodes) { return std::ranges::max(nodes.shape()) <= Patch::kMostNodes; }

inline std::array<int, 3> small_shape(const Box& box) {
  const Index3 shape = box.shape();
  return {static_cast<int>(shape[0]), static_cast<int>(shape[1]), static_cast<int>(shape[2])};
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

  /// Calls visit(voxel, label) for a box, in C order. Single precision serves, but for close calls.
  template <bool kSmooth>
  void each_label(const Box& box, const auto& visit) const {
    const Real3 among_nodes = field_from_voxel_(to_real(box.begin));
    const Real3 undisplaced = volume_.index_from_um(transform_.field_grid().um_from_index()(among_nodes));
    Floats node_start{}, atlas_start{}, per_um{};
    std::array<Floats, 3> node_steps{};
    for (int i = 0; i < 3; ++i) {
      node_start[i] = static_cast<float>(among_nodes[i] - static_cast<double>(field_.box.begin[i]));
      atlas_start[i] = static_cast<float>(undisplaced[i] - static_cast<double>(labels_.box.begin[i]));
      per_um[i] = static_cast<float>(voxels_per_um_[i]);
      for (int a = 0; a < 3; ++a) node_steps[a][i] = static_cast<float>(field_from_voxel_.linear[i][a]);
    }
    const Index3 nodes = field_.box.shape(), voxels = labels_.box.shape();
    // In three passes, each short enough that the processor overlaps many voxels.
    std::array<Floats, kMostLabelledSingly> positions;
    Floats* position = positions.data();
    for_each_voxel(Box::of({box.shape()[0], box.shape()[1], 1}), [&](const Index3& row) {
      const auto z = static_cast<float>(row[0]), y = static_cast<float>(row[1]);
      const Floats row_node = node_start + z * node_steps[0] + y * node_steps[1],
                   row_atlas = atlas_start + z * affine_steps_[0] + y * affine_steps_[1];
      for (Index x = 0; x < box.shape()[2]; ++x) {
        const Floats at = row_node + static_cast<float>(x) * node_steps[2];
        const Wholes node = __builtin_convertvector(at, Wholes);
        const FieldNode u =
            trilinear(corners_at(&field_.values[(node[0] * nodes[1] + node[1]) * nodes[2] + node[2]], nodes),
                      at - __builtin_convertvector(node, Floats));
        *position++ =
            row_atlas + static_cast<float>(x) * affine_steps_[2] + per_um * std::bit_cast<Floats>(u);
      }
    });
    std::array<const Label*, kMostLabelledSingly> clear;
    std::transform(positions.data(), position, clear.begin(), [&](Floats at) {
      return kSmooth ? clear_winner(at, voxels) : clearly_nearest(at, voxels);
    });
    const Label* const* next = clear.data();
    for_each_voxel(box, [&](const Index3& voxel) {
      const Label* const label = *next++;
      visit(voxel, label != nullptr ? *label : label_at(atlas_position(to_real(voxel))));
    });
  }

  /// It refers to `labels`.
  Patch patch(const Box& box, const Box& field_nodes, const Box& atlas_voxels,
              std::array<Label, Patch::kMostAtlasVoxels>& labels) const {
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
    for_each_voxel(atlas_voxels, [&](const Index3& voxel) { labels[n++] = labels_.at(voxel); });
    patch.more_labels = labels.data();
    // A lead changes at most twice as fast as each of three coordinates. These come from a few dozen float
    // operations: here on positions within the patch, and in `vote` on whole displacements.
    patch.safe_lead = static_cast<float>(1e-5 * largest + 3e-6 * largest_displacement);
    return patch;
  }

 private:
  /// These two take a position within the labels at hand, which have that shape. They give null for a close
  /// call.
  const Label* clearly_nearest(Floats position, const Index3& shape) const {
    const Wholes voxel = __builtin_convertvector(position + (0.5F - kNearlyMidway), Wholes);
    const auto differ = std::bit_cast<std::array<Index, 2>>(
        voxel ^ __builtin_convertvector(position + (0.5F + kNearlyMidway), Wholes));
    return (differ[0] | differ[1]) == 0
               ? &labels_.values[(voxel[0] * shape[1] + voxel[1]) * shape[2] + voxel[2]]
               : nullptr;
  }
  const Label* clear_winner(Floats position, const Index3& shape) const {
    const Wholes cell = __builtin_convertvector(position, Wholes),
                 nearest = __builtin_convertvector(position + 0.5F, Wholes);
    const Floats t = position - __builtin_convertvector(cell, Floats);
    const auto at = [&](Wholes voxel) {
      return &labels_.values[(voxel[0] * shape[1] + voxel[1]) * shape[2] + voxel[2]];
    };
    const Label *const first = at(cell), *const candidate = at(nearest);
    const Floats in_plane = Floats{1 - t[1], 1 - t[1], t[1], t[1]} * Floats{1 - t[2], t[2], 1 - t[2], t[2]};
    const auto weights = [&](const Label* square) {
      const auto ids =
          std::bit_cast<Wholes>(std::array{square[0], square[1], square[shape[2]], square[shape[2] + 1]});
      return ids == static_cast<std::int32_t>(*candidate) ? in_plane : Floats{};
    };
    const Floats shares = (1 - t[0]) * weights(first) + t[0] * weights(first + shape[1] * shape[2]);
    return shares[0] + shares[1] + shares[2] + shares[3] > kClearMajority ? candidate : nullptr;
  }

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

}  // namespace pellucid::labelling

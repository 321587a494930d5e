#include "detect/segments/centre_lines.hpp"

#include <numeric>
#include <queue>

#include "core/geometry/boxes.hpp"
#include "detect/segments/thinning.hpp"
#include "store/transform/trilinear.hpp"

namespace pellucid::detect {
namespace {

/// A side branch that stands out of its fibre by fewer widths is a bump of the outline.
constexpr double kShortestBranch = 2;
/// A line is twice averaged over so many widths, or voxels if they are larger, to each side. Counting its
/// steps from voxel to voxel would make it a tenth to a half too long, by its direction.
constexpr double kStraightening = 0.75;
/// A line's end takes its direction from so many of those windows, and is led on for as many at most.
constexpr Index kLeadWindows = 4;
/// In widths or voxels. It holds a short branch, and what straightening sees.
constexpr double kLineMargin = 4;

double scale_um(const SegmentHeader& header) {
  return std::max(header.width_um, std::ranges::max(header.grid().spacing_um));
}

/// A skeleton as trees, whose roots are far ends. A loop is opened somewhere.
class Forest {
 public:
  struct Node {
    Index3 voxel;  ///< from the box's corner
    int depth;
    std::vector<Index> neighbours{};
    Index parent = -1, heir = -1;  ///< the heir is the child with the longest way to a leaf
    double from_root_um = std::numeric_limits<double>::infinity(), to_leaf_um = 0;
  };

  Forest(const std::vector<SkeletonVoxel>& skeleton, const Index3& shape, const Real3& spacing_um)
      : spacing_um_(spacing_um) {
    for (const SkeletonVoxel& each : skeleton) nodes.push_back({voxel_at(each.offset, shape), each.depth});
    link(skeleton, neighbour_offsets(shape));
    for (Index start = 0; start < std::ssize(nodes); ++start) {
      if (std::isfinite(nodes[start].from_root_um)) continue;
      const std::vector<Index> piece = grow_from(start);
      for (const Index node : piece) nodes[node].from_root_um = std::numeric_limits<double>::infinity();
      choose_heirs(grow_from(piece.back()));
    }
  }

  Real3 um(const Index3& voxel) const {
    const Real3 place = to_real(voxel);
    return {place[0] * spacing_um_[0], place[1] * spacing_um_[1], place[2] * spacing_um_[2]};
  }
  /// The nodes at which lines begin, the longest first: roots, and children that are no heirs.
  std::vector<Index> line_starts() const {
    std::vector<Index> starts;
    for (Index node = 0; node < std::ssize(nodes); ++node) {
      if (nodes[node].parent < 0 || nodes[nodes[node].parent].heir != node) starts.push_back(node);
    }
    std::ranges::stable_sort(starts, std::greater(), [&](Index node) { return nodes[node].to_leaf_um; });
    return starts;
  }
  double step_um(Index a, Index b) const { return distance_between(um(nodes[a].voxel), um(nodes[b].voxel)); }

  std::vector<Node> nodes;

 private:
  void link(const std::vector<SkeletonVoxel>& skeleton, const std::array<Index, 27>& steps) {
    for (const Index step : steps) {
      Index other = 0;
      for (Index node = 0; step != 0 && node < std::ssize(skeleton); ++node) {
        const Index wanted = skeleton[node].offset + step;
        while (other + 1 < std::ssize(skeleton) && skeleton[other].offset < wanted) ++other;
        if (skeleton[other].offset == wanted) nodes[node].neighbours.push_back(other);
      }
    }
  }

  /// Dijkstra's tree. Returns its nodes, nearest first.
  std::vector<Index> grow_from(Index root) {
    using Entry = std::pair<double, Index>;
    std::priority_queue<Entry, std::vector<Entry>, std::greater<>> queue;
    nodes[root].from_root_um = 0;
    nodes[root].parent = -1;
    std::vector<Index> reached;
    for (queue.emplace(0, root); !queue.empty();) {
      const auto [far_um, node] = queue.top();
      queue.pop();
      if (far_um > nodes[node].from_root_um) continue;
      reached.push_back(node);
      for (const Index next : nodes[node].neighbours) {
        const double way_um = far_um + step_um(node, next);
        if (way_um >= nodes[next].from_root_um) continue;
        nodes[next].from_root_um = way_um;
        nodes[next].parent = node;
        queue.emplace(way_um, next);
      }
    }
    return reached;
  }

  void choose_heirs(const std::vector<Index>& tree) {
    for (Index i = std::ssize(tree) - 1; i > 0; --i) {
      const Node& child = nodes[tree[i]];
      Node& parent = nodes[child.parent];
      const double way_um = child.to_leaf_um + child.from_root_um - parent.from_root_um;
      if (way_um <= parent.to_leaf_um) continue;
      parent.to_leaf_um = way_um;
      parent.heir = tree[i];
    }
  }

  Real3 spacing_um_;
};

/// Thinning shortens a fibre by its radius or more, so its line is led on to the mask's end: straight, or a
/// voxel aside where that leaves the mask.
void lead_on(std::vector<Index3>& line, Index window, const MaskBox& mask) {
  const Index back = std::min(kLeadWindows * window, std::ssize(line) - 1);
  if (back == 0) return;
  Real3 place = to_real(line.back()), step{};
  for (int axis = 0; axis < 3; ++axis) step[axis] = place[axis] - to_real(line[line.size() - 1 - back])[axis];
  const auto leading =
      std::ranges::max_element(step, {}, [](double part) { return std::abs(part); }) - step.begin();
  const double longest = std::abs(step[leading]);
  Index3 aside{1, 1, 1};
  aside[leading] = 0;
  const Box all = Box::of(mask.box.shape());
  for (Index taken = 0; taken < kLeadWindows * window; ++taken) {
    Index3 ahead{};
    for (int axis = 0; axis < 3; ++axis) ahead[axis] = std::llround(place[axis] += step[axis] / longest);
    std::optional<Index3> next;
    for_each_voxel(intersect(around(ahead, aside), all), [&](const Index3& near) {
      if (mask.values[all.offset(near)] == 0) return;
      if (!next || distance_between(to_real(near), place) < distance_between(to_real(*next), place))
        next = near;
    });
    if (!next) return;
    if (*next != ahead) place = to_real(*next);
    line.push_back(*next);
  }
}

/// Each point becomes the mean of so many to each side, or of as many as both sides have.
std::vector<Real3> straightened(const std::vector<Real3>& points, Index window) {
  std::vector<Real3> means(points.size());
  for (Index i = 0; i < std::ssize(points); ++i) {
    const Index reach = std::min({window, i, std::ssize(points) - 1 - i});
    for (Index k = i - reach; k <= i + reach; ++k) {
      for (int axis = 0; axis < 3; ++axis)
        means[i][axis] += points[k][axis] / static_cast<double>(2 * reach + 1);
    }
  }
  return means;
}

/// Whether most of a line lies within `reach` of voxels that hold lengths. A ragged outline has tunnels,
/// which thinning keeps as second lines beside the first.
bool follows_another(const std::vector<Index3>& line, const Index3& reach, const MaskBox& mask) {
  const Box all = Box::of(mask.box.shape());
  const auto is_beside = [&](const Index3& voxel) {
    std::uint8_t most = 0;
    for_each_voxel(intersect(around(voxel, reach), all),
                   [&](const Index3& near) { most = std::max(most, mask.values[all.offset(near)]); });
    return most > 1;
  };
  return 2 * std::ranges::count_if(line, is_beside) > std::ssize(line);
}

/// Adds each step's length to the voxel that it leads to. What rounding leaves is carried along.
void add_lengths(const std::vector<Index3>& line, const Forest& forest, Index window, double unit_um,
                 MaskBox& mask) {
  std::vector<Real3> points(line.size());
  std::ranges::transform(line, points.begin(), [&](const Index3& voxel) { return forest.um(voxel); });
  points = straightened(straightened(points, window), window);
  double owed = 0;
  for (std::size_t i = 1; i < line.size(); ++i) {
    std::uint8_t& value = mask.values[Box::of(mask.box.shape()).offset(line[i])];
    owed += distance_between(points[i - 1], points[i]) / unit_um;
    const Index paid =
        std::clamp<Index>(std::llround(owed), 0, std::numeric_limits<std::uint8_t>::max() - value);
    value += paid;
    owed -= static_cast<double>(paid);
  }
}

}  // namespace

Index3 centre_line_margin(const SegmentHeader& header) {
  Index3 margin{};
  for (int axis = 0; axis < 3; ++axis)
    margin[axis] = rounded_up(kLineMargin * scale_um(header) / header.grid().spacing_um[axis]);
  return margin;
}

MaskBox with_lengths(const MaskBox& mask, const Box& tile, const SegmentHeader& header) {
  const Grid grid = header.grid();
  const Box seen = intersect(grown(tile, centre_line_margin(header)), Box::of(grid.shape));
  MaskBox near(grown(seen, {1, 1, 1}));
  near.copy_from(mask, seen);
  const Forest forest(skeleton_of(near), near.box.shape(), grid.spacing_um);
  const double pixel_um = std::ranges::min(grid.spacing_um);
  const Index window = std::max<Index>(std::llround(kStraightening * scale_um(header) / pixel_um), 1);

  Index3 width{};
  for (int axis = 0; axis < 3; ++axis)
    width[axis] = std::max<Index>(static_cast<Index>(header.width_um / grid.spacing_um[axis]), 1);
  for (const Index first : forest.line_starts()) {
    const Forest::Node& start = forest.nodes[first];
    std::vector<Index3> line;
    if (start.parent >= 0) {
      const Forest::Node& fork = forest.nodes[start.parent];
      const double length_um = start.to_leaf_um + forest.step_um(first, start.parent);
      if (length_um < 2 * fork.depth * pixel_um + kShortestBranch * header.width_um) continue;
      line.push_back(fork.voxel);
    }
    Index last = first;
    for (Index node = first; node >= 0; node = forest.nodes[node].heir)
      line.push_back(forest.nodes[last = node].voxel);
    if (start.parent >= 0 && follows_another(line, width, near)) continue;
    // Where a loop was opened, the line does not end.
    if (forest.nodes[last].neighbours.size() == 1) lead_on(line, window, near);
    if (start.parent < 0 && start.neighbours.size() == 1) {
      std::ranges::reverse(line);
      lead_on(line, window, near);
    }
    add_lengths(line, forest, window, header.length_unit_um(), near);
  }
  return near.part(tile);
}

}  // namespace pellucid::detect

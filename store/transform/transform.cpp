#include "store/transform/transform.hpp"

#include <limits>

#include "core/runtime/error.hpp"
#include "store/hdf5/field_file.hpp"
#include "store/transform/transform_format.hpp"

namespace pellucid {
namespace {

namespace format = transform_format;

constexpr Index kTileEdge = 48;
constexpr double kNaN = std::numeric_limits<double>::quiet_NaN();

/// A stored field of one component, which the file may lack.
class ScalarField {
 public:
  enum class Between { kTrilinear, kNearest };

  /// `reader` must outlive this.
  ScalarField(const FieldReader& reader, const char* name, Index cache_bytes, double where_absent)
      : where_absent_(static_cast<float>(where_absent)) {
    if (!reader.has(name)) return;
    const Grid grid = reader.grid(name);
    nodes_ = std::make_unique<Nodes>(
        grid, cache_bytes,
        [&reader, name](const Box& box, std::span<float> values) { reader.read(name, 0, box, values); });
  }

  /// Whether any node that is the nearest to a place between the corners is not zero.
  bool any_between(const Real3& low_um, const Real3& high_um) const {
    if (!nodes_) return false;
    Box box;
    for (int axis = 0; axis < 3; ++axis) {
      box.begin[axis] = std::llround(nodes_->index(low_um)[axis]);
      box.end[axis] = std::llround(nodes_->index(high_um)[axis]) + 1;
    }
    TileCache<float>::Cursor nodes(nodes_->tiles);
    bool any = false;
    for_each_voxel(box, [&](const Index3& node) { any = any || nodes.corners(node)[0] != 0; });
    return any;
  }

  void sample(std::span<const Real3> atlas_um, std::span<float> values,
              Between between = Between::kTrilinear) const {
    std::ranges::fill(values, where_absent_);
    if (!nodes_) return;
    TileCache<float>::Cursor nodes(nodes_->tiles);
    for (const Index i : nodes_->tiles.order_by_tile(atlas_um, nodes_->index)) {
      if (!is_finite(atlas_um[i])) continue;
      Cell cell = Cell::at(nodes_->index(atlas_um[i]));
      for (int axis = 0; between == Between::kNearest && axis < 3; ++axis)
        cell.fraction[axis] = std::round(cell.fraction[axis]);
      values[i] = trilinear(nodes.corners(cell.corner), cell.fraction);
    }
  }

 private:
  struct Nodes {
    Nodes(const Grid& grid, Index cache_bytes, const TileCache<float>::Loader& load)
        : index(grid), tiles(grid.shape, kTileEdge, cache_bytes, load) {}
    GridLookup index;
    TileCache<float> tiles;
  };
  float where_absent_;
  std::unique_ptr<Nodes> nodes_;
};

}  // namespace

struct Transform::State {
  // Labels, the heaviest use, need the field to the atlas, so it has the largest share of the cache.
  State(const std::filesystem::path& path, Index cache_bytes)
      : file(path),
        reader(path, format::kKind),
        grid(reader.grid(format::kToAtlas)),
        field_index(grid),
        to_atlas(grid.shape, kTileEdge, cache_bytes / 16 * 10, node_loader(format::kToAtlas)),
        to_specimen(grid.shape, kTileEdge, cache_bytes / 16 * 5, node_loader(format::kToSpecimen)),
        jacobian(reader, format::kJacobian, cache_bytes / 32, kNaN),
        uncertainty(reader, format::kUncertainty, cache_bytes / 128, kNaN),
        foreign(reader, format::kForeign, cache_bytes / 128, 0),
        amendments(reader, format::kAmendments, cache_bytes / 64, 0) {}

  TileCache<FieldNode>::Loader node_loader(const char* name) {
    return [this, name](const Box& box, std::span<FieldNode> nodes) {
      std::vector<float> values(nodes.size());
      for (int component = 0; component < 3; ++component) {
        reader.read(name, component, box, values);
        if (!std::ranges::all_of(values, [](float value) { return std::isfinite(value); })) {
          throw Error(
              "The field '{}' in '{}' holds values that are not finite. Run again with --from register.",
              name, file.string());
        }
        for (std::size_t i = 0; i < nodes.size(); ++i) nodes[i].um[component] = values[i];
      }
    };
  }

  void displace_all(std::span<Real3> points, const TileCache<FieldNode>& field) const {
    TileCache<FieldNode>::Cursor nodes(field);
    for (const Index i : field.order_by_tile(points, field_index)) {
      points[i] = is_finite(points[i]) ? displace(points[i], field_index, nodes) : Real3{kNaN, kNaN, kNaN};
    }
  }

  std::filesystem::path file;
  FieldReader reader;
  Grid grid;
  GridLookup field_index;
  TileCache<FieldNode> to_atlas;
  TileCache<FieldNode> to_specimen;
  ScalarField jacobian, uncertainty, foreign, amendments;
};

Transform::Transform(const std::filesystem::path& file, Index cache_bytes)
    : state_(std::make_shared<State>(file, cache_bytes)),
      record_(std::make_shared<RegistrationRecord>(
          registration_from_text(state_->reader.read_text(format::kRecord)))),
      atlas_from_specimen_(alignment().specimen_from_atlas.inverse()) {}

Transform Transform::for_stack(const Grid& stack, const Affine& specimen_from_stack) const {
  auto record = std::make_shared<RegistrationRecord>(*record_);
  record->alignment.specimen_grid = stack;
  record->alignment.specimen_from_atlas = specimen_from_stack.inverse() * alignment().specimen_from_atlas;
  Transform other = *this;
  other.record_ = std::move(record);
  other.atlas_from_specimen_ = atlas_from_specimen_ * specimen_from_stack;
  return other;
}

const RegistrationRecord& Transform::record() const { return *record_; }
const Affine& Transform::atlas_from_specimen() const { return atlas_from_specimen_; }
const Grid& Transform::field_grid() const { return state_->grid; }
const TileCache<FieldNode>& Transform::to_atlas_nodes() const { return state_->to_atlas; }
const TileCache<FieldNode>& Transform::to_specimen_nodes() const { return state_->to_specimen; }

void Transform::to_atlas(std::span<Real3> points) const {
  for (Real3& point : points) point = atlas_from_specimen_(point);
  state_->displace_all(points, state_->to_atlas);
}

void Transform::to_specimen(std::span<Real3> points) const {
  state_->displace_all(points, state_->to_specimen);
  const Affine& specimen_from_atlas = alignment().specimen_from_atlas;
  for (Real3& point : points) point = specimen_from_atlas(point);
}

Real3 Transform::to_atlas(Real3 specimen_um) const {
  to_atlas(std::span(&specimen_um, 1));
  return specimen_um;
}

Real3 Transform::to_specimen(Real3 atlas_um) const {
  to_specimen(std::span(&atlas_um, 1));
  return atlas_um;
}

void Transform::jacobian(std::span<const Real3> atlas_um, std::span<float> values) const {
  state_->jacobian.sample(atlas_um, values);
}

void Transform::uncertainty_um(std::span<const Real3> atlas_um, std::span<float> values) const {
  state_->uncertainty.sample(atlas_um, values);
}

void Transform::foreign(std::span<const Real3> atlas_um, std::span<float> values) const {
  state_->foreign.sample(atlas_um, values);
}

std::optional<std::pair<Grid, std::vector<float>>> Transform::absent() const {
  const FieldReader& reader = state_->reader;
  if (!reader.has(format::kAbsent)) return std::nullopt;
  const Grid grid = reader.grid(format::kAbsent);
  std::vector<float> values(voxel_count(grid.shape));
  reader.read(format::kAbsent, 0, Box::of(grid.shape), values);
  return std::pair(grid, std::move(values));
}

bool Transform::amends(const Real3& low_um, const Real3& high_um) const {
  return state_->amendments.any_between(low_um, high_um);
}

void Transform::amendments(std::span<const Real3> atlas_um, std::span<float> values) const {
  state_->amendments.sample(atlas_um, values, ScalarField::Between::kNearest);
}

}  // namespace pellucid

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

}  // namespace

struct Transform::State {
  // Labels, the heaviest use, need the field to the atlas, so it has the largest share of the cache.
  State(const std::filesystem::path& path, Index cache_bytes)
      : file(path),
        reader(path, format::kKind),
        record(registration_from_text(reader.read_text(format::kRecord))),
        atlas_from_specimen(record.alignment.specimen_from_atlas.inverse()),
        grid(reader.grid(format::kToAtlas)),
        field_index(grid),
        to_atlas(grid.shape, kTileEdge, cache_bytes / 16 * 10, node_loader(format::kToAtlas)),
        to_specimen(grid.shape, kTileEdge, cache_bytes / 16 * 5, node_loader(format::kToSpecimen)),
        jacobian(grid.shape, kTileEdge, cache_bytes / 16, [this](const Box& box, std::span<float> values) {
          reader.read(format::kJacobian, 0, box, values);
        }) {}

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
  RegistrationRecord record;
  Affine atlas_from_specimen;
  Grid grid;
  GridLookup field_index;
  TileCache<FieldNode> to_atlas;
  TileCache<FieldNode> to_specimen;
  TileCache<float> jacobian;
};

Transform::Transform(const std::filesystem::path& file, Index cache_bytes)
    : state_(std::make_shared<State>(file, cache_bytes)) {}

const RegistrationRecord& Transform::record() const { return state_->record; }
const Affine& Transform::atlas_from_specimen() const { return state_->atlas_from_specimen; }
const Grid& Transform::field_grid() const { return state_->grid; }
const TileCache<FieldNode>& Transform::to_atlas_nodes() const { return state_->to_atlas; }
const TileCache<FieldNode>& Transform::to_specimen_nodes() const { return state_->to_specimen; }

void Transform::to_atlas(std::span<Real3> points) const {
  for (Real3& point : points) point = state_->atlas_from_specimen(point);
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
  TileCache<float>::Cursor nodes(state_->jacobian);
  for (const Index i : state_->jacobian.order_by_tile(atlas_um, state_->field_index)) {
    values[i] = kNaN;
    if (!is_finite(atlas_um[i])) continue;
    const Cell cell = Cell::at(state_->field_index(atlas_um[i]));
    values[i] = trilinear(nodes.corners(cell.corner), cell.fraction);
  }
}

}  // namespace pellucid

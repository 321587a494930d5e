#include "solver/images/field_io.hpp"

namespace pellucid {
namespace {

std::vector<float> downloaded_together(std::span<const Field* const> fields) {
  Engine& engine = fields[0]->engine();
  const Index count = fields[0]->slab().count();
  Buffer<float> all = engine.allocate<float>(std::ssize(fields) * count);
  for (Index k = 0; k < std::ssize(fields); ++k)
    engine.device().copy(all.data() + k * count, fields[k]->data(), count * Index{sizeof(float)});
  return engine.download(all);
}

}  // namespace

void for_each_band(const Field& field, const std::function<void(const Box&)>& visit) {
  // The store's chunks are at most this deep, so none is decoded more than twice.
  constexpr Index kPlanes = 64;
  const Index thickest = ceil_div(field.shape()[0], field.engine().ranks().size());
  for (Index offset = 0; offset < thickest; offset += kPlanes) {
    Box band = field.slab();
    band.begin[0] = std::min(band.begin[0] + offset, band.end[0]);
    band.end[0] = std::min(band.begin[0] + kPlanes, band.end[0]);
    visit(band);
  }
}

void write_components(FieldWriter& file, const std::string& name, std::span<const Field* const> fields,
                      const Grid& grid, const std::string& unit) {
  const auto timed = fields[0]->engine().section("store");
  file.create(name, grid, std::ssize(fields), unit);
  // Small fields come from a GPU together, for one wait. The choice must be the same on all ranks.
  constexpr Index kMostTogether = 1 << 21;
  if (std::ssize(fields) * voxel_count(fields[0]->shape()) <= kMostTogether) {
    const Box slab = fields[0]->slab();
    const std::vector<float> all = downloaded_together(fields);
    for (Index component = 0; component < std::ssize(fields); ++component)
      file.write(name, component, slab, std::span(all).subspan(component * slab.count(), slab.count()));
    return;
  }
  std::vector<float> values;
  for (Index component = 0; component < std::ssize(fields); ++component) {
    for_each_band(*fields[component], [&](const Box& band) {
      values.resize(band.count());
      fields[component]->download(band.begin[0], values);
      file.write(name, component, band, values);
    });
  }
}

void write_fields(FieldWriter& file, const std::string& name, std::span<const Field> fields, const Grid& grid,
                  const std::string& unit) {
  std::vector<const Field*> components;
  components.reserve(fields.size());
  for (const Field& field : fields) components.push_back(&field);
  write_components(file, name, components, grid, unit);
}

Fields read_fields(const FieldReader& file, const std::string& name, Index components, Engine& engine) {
  const auto timed = engine.section("store");
  Fields fields = make_fields(engine, file.grid(name).shape, static_cast<int>(components));
  std::vector<float> values;
  for (Index component = 0; component < components; ++component) {
    for_each_band(fields[component], [&](const Box& band) {
      values.resize(band.count());
      file.read(name, component, band, values);
      fields[component].upload(band.begin[0], values);
    });
  }
  return fields;
}

}  // namespace pellucid

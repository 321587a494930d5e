#include "solver/operators/field.hpp"

namespace pellucid {

Field::Field(Engine& engine, const Index3& shape, const Range& planes, bool is_window, Memory memory,
             Index offset)
    : engine_(&engine),
      shape_(shape),
      planes_(planes),
      is_window_(is_window),
      memory_(memory ? std::move(memory) : std::make_shared<Buffer<float>>(engine.pool(), slab().count())),
      offset_(offset) {}

Field::Field(Engine& engine, const Index3& shape)
    : Field(engine, shape, engine.ranks().share(shape[0]), false) {}

Field::Field(Engine& engine, const Index3& shape, float value) : Field(engine, shape) {
  engine.run(kernels::Fill<float>{data(), value}, rows());
}

Field Field::window(Engine& engine, const Index3& shape, const Range& planes) {
  return {engine, shape, planes, true};
}

Fields Field::packed(Engine& engine, const Index3& shape, std::size_t count) {
  // A larger field outlasts its launch, and had better be freed alone. Each must be aligned like a complex
  // number.
  constexpr Index kMostVoxels = 1 << 19;
  const Range planes = engine.ranks().share(shape[0]);
  const Index voxels = planes.size() * shape[1] * shape[2];
  if (voxels > kMostVoxels || voxels % 2 == 1) return make_fields(engine, shape, static_cast<int>(count));
  const auto memory = std::make_shared<Buffer<float>>(engine.pool(), static_cast<Index>(count) * voxels);
  Fields fields;
  while (fields.size() < count)
    fields.push_back({engine, shape, planes, false, memory, std::ssize(fields) * voxels});
  return fields;
}

Field Field::copy() const {
  Field twin = like();
  engine_->run(kernels::Copy{twin.data(), data()}, rows());
  return twin;
}

void Field::assign(const Field& other, const Range& planes) {
  engine_->device().copy(data() + (planes.begin - planes_.begin) * area(),
                         other.data() + (planes.begin - other.planes_.begin) * area(),
                         planes.size() * area() * Index{sizeof(float)});
}

void Field::slide(const Range& kept) {
  const Index distance = kept.begin - planes_.begin;
  // In pieces that do not overlap where they came from.
  for (Index z = 0; z < kept.size() && distance > 0; z += distance) {
    engine_->device().copy(data() + z * area(), data() + (z + distance) * area(),
                           std::min(distance, kept.size() - z) * area() * Index{sizeof(float)});
  }
  planes_ = {kept.begin, kept.begin + planes_.size()};
}

void Field::upload(Index first_plane, std::span<const float> values) {
  engine_->device().upload(data() + (first_plane - planes().begin) * area(), values.data(),
                           static_cast<Index>(values.size_bytes()));
}

void Field::download(Index first_plane, std::span<float> values) const {
  engine_->device().download(values.data(), data() + (first_plane - planes().begin) * area(),
                             static_cast<Index>(values.size_bytes()));
}

std::vector<float> Field::download() const {
  std::vector<float> values(slab().count());
  download(planes_.begin, values);
  return values;
}

Fields make_fields(Engine& engine, const Index3& shape, int count) {
  Fields fields;
  for (int k = 0; k < count; ++k) fields.emplace_back(engine, shape);
  return fields;
}

Fields make_fields(Engine& engine, const Index3& shape, int count, float value) {
  Fields fields = make_fields(engine, shape, count);
  if (count > 0)
    engine.run_each(
        count,
        [&](std::size_t k) {
          return kernels::Fill<float>{fields[k].data(), value};
        },
        fields[0].rows());
  return fields;
}

Fields make_fields(const Field& like, std::size_t count) {
  Fields fields;
  while (fields.size() < count) fields.push_back(like.like());
  return fields;
}

Fields copy(const Fields& fields) {
  Fields twins;
  for (const Field& field : fields) twins.push_back(field.like());
  for_each_field(twins, [&](std::size_t k) { return kernels::Copy{twins[k].data(), fields[k].data()}; });
  return twins;
}

Fields only(Field field) {
  Fields fields;
  fields.push_back(std::move(field));
  return fields;
}

}  // namespace pellucid

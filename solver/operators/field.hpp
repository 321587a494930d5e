#pragma once

#include "solver/operators/engine.hpp"

namespace pellucid {

/// A scalar field, of which this rank keeps a slab of planes on its device. New values are undefined.
class Field {
 public:
  Field() = default;
  Field(Engine& engine, const Index3& shape);
  Field(Engine& engine, const Index3& shape, float value);
  /// Some planes of a field, which this rank holds apart from the others. They may reach past either end of
  /// the periodic field. Pointwise arithmetic, filters and interpolation work on such windows without
  /// communication.
  static Field window(Engine& engine, const Index3& shape, const Range& planes);
  /// Fields that follow one another in memory if they are small, so that a GPU can transform them as one
  /// batch.
  static std::vector<Field> packed(Engine& engine, const Index3& shape, std::size_t count);

  ~Field() = default;
  Field(Field&&) = default;
  Field& operator=(Field&&) = default;
  Field(const Field&) = delete;
  Field& operator=(const Field&) = delete;

  Engine& engine() const { return *engine_; }
  const Index3& shape() const { return shape_; }
  Range planes() const { return planes_; }
  bool is_window() const { return is_window_; }
  Box slab() const { return {{planes().begin, 0, 0}, {planes().end, shape_[1], shape_[2]}}; }
  /// A launch over the slab.
  Launch rows() const { return {slab().shape()}; }
  Index area() const { return shape_[1] * shape_[2]; }

  float* data() { return memory_ ? memory_->data() + offset_ : nullptr; }
  const float* data() const { return memory_ ? memory_->data() + offset_ : nullptr; }
  /// Another field of this shape and these planes.
  Field like() const { return is_window_ ? window(*engine_, shape_, planes_) : Field(*engine_, shape_); }
  Field copy() const;

  /// Copies some planes that both fields have.
  void assign(const Field& other, const Range& planes);
  /// Moves a window back, so that it begins with the planes `kept`. The others become undefined.
  void slide(const Range& kept);

  /// The values of whole planes from `first_plane` on, which lie in the slab.
  void upload(Index first_plane, std::span<const float> values);
  void download(Index first_plane, std::span<float> values) const;
  /// The whole slab.
  std::vector<float> download() const;

 private:
  using Memory = std::shared_ptr<Buffer<float>>;
  /// Without `memory`, it takes its own.
  Field(Engine& engine, const Index3& shape, const Range& planes, bool is_window, Memory memory = {},
        Index offset = 0);

  Engine* engine_ = nullptr;
  Index3 shape_{};
  Range planes_{};
  bool is_window_ = false;
  Memory memory_;
  Index offset_ = 0;
};

/// The components of a vector or tensor, or any other fields of one shape.
using Fields = std::vector<Field>;

Fields make_fields(Engine& engine, const Index3& shape, int count);
Fields make_fields(Engine& engine, const Index3& shape, int count, float value);
/// So many fields like one.
Fields make_fields(const Field& like, std::size_t count);
Fields copy(const Fields& fields);
Fields only(Field field);

/// Runs the kernel make(k) over each field k, in one launch for those that follow each other with one shape.
void for_each_field(std::span<const Field> fields, const auto& make) {
  for (std::size_t first = 0, end = 0; first < fields.size(); first = end) {
    const Launch rows = fields[first].rows();
    while (end < fields.size() && fields[end].rows().extent == rows.extent) ++end;
    fields[first].engine().run_each(
        end - first, [&](std::size_t k) { return make(first + k); }, rows);
  }
}

/// The fields' device pointers, for a kernel. Entries past the last field are null.
template <std::size_t N>
kernels::In<N> inputs(std::span<const Field> fields) {
  kernels::In<N> pointers{};
  for (std::size_t k = 0; k < std::min(N, fields.size()); ++k) pointers[k] = fields[k].data();
  return pointers;
}
template <std::size_t N>
kernels::Out<N> outputs(std::span<Field> fields) {
  kernels::Out<N> pointers{};
  for (std::size_t k = 0; k < std::min(N, fields.size()); ++k) pointers[k] = fields[k].data();
  return pointers;
}

inline kernels::Float3 to_float(const Real3& v) {
  return {static_cast<float>(v[0]), static_cast<float>(v[1]), static_cast<float>(v[2])};
}
inline kernels::Float3 reciprocal(const Real3& v) { return to_float({1 / v[0], 1 / v[1], 1 / v[2]}); }

}  // namespace pellucid

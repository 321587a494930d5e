#pragma once

#include <functional>

#include "solver/operators/field.hpp"
#include "store/hdf5/field_file.hpp"

/// Each rank moves its own slab between the device and the store, a few planes at a time. Collective.
namespace pellucid {

void write_fields(FieldWriter& file, const std::string& name, std::span<const Field> fields, const Grid& grid,
                  const std::string& unit);
/// The same, for fields that are kept apart.
void write_components(FieldWriter& file, const std::string& name, std::span<const Field* const> fields,
                      const Grid& grid, const std::string& unit);
Fields read_fields(const FieldReader& file, const std::string& name, Index components, Engine& engine);

/// Calls visit(box) for bands of whole planes that make up the slab. Every rank gets equally many, some
/// perhaps empty, so that `visit` may be collective.
void for_each_band(const Field& field, const std::function<void(const Box&)>& visit);

}  // namespace pellucid

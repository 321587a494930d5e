#pragma once

#include <filesystem>
#include <string>
#include <vector>

#include "core/geometry/box.hpp"

namespace pellucid {

inline constexpr std::string_view kNpyMagic = "\x93NUMPY";

/// What a NumPy .npy file says of its array.
struct NpyHeader {
  struct Field {
    std::string name;  ///< empty unless the items are records
    char kind = 'u';   ///< NumPy's letter: b, i, u, f, c, S, U or V
    Index bytes = 0;
    bool big_endian = false;
  };

  /// Throws InputError for a damaged header, for Python objects, and for records within records.
  explicit NpyHeader(const std::filesystem::path& file);

  bool has_records() const { return fields.size() > 1 || !fields[0].name.empty(); }

  std::vector<Field> fields;
  std::vector<Index> shape;
  bool fortran_order = false;
  Index data_offset = 0;
};

}  // namespace pellucid

#pragma once

#include <nlohmann/json.hpp>

#include "core/runtime/error.hpp"
#include "ingest/reader/header_values.hpp"
#include "ingest/reader/limits.hpp"

namespace pellucid {

using Json = nlohmann::json;

/// Returns `interpret()`. The JSON library's failures become an InputError which says that the file should be
/// `expected`.
template <class Function>
auto blaming_the_json(const std::filesystem::path& file, std::string_view expected,
                      const Function& interpret) {
  try {
    return interpret();
  } catch (const Json::exception& error) {
    const std::string_view what = error.what();
    throw InputError("'{}' is not {}: {}. Correct it, or copy it again from its source.", file.string(),
                     expected, what.substr(what.find("] ") + 2, 200));
  }
}

/// Returns `interpret(json)` for a user's JSON file. Bad syntax, and a key that `interpret` finds missing or
/// of the wrong type, become an InputError which says that the file should be `expected`.
template <class Function>
auto interpret_json_file(const std::filesystem::path& file, std::string_view expected,
                         const Function& interpret) {
  const auto limit_nesting = [&](int depth, Json::parse_event_t /*event*/, Json& /*value*/) {
    if (depth > limits::kNesting) {
      throw InputError("'{}' is nested beyond the limit of {} levels. Check that it is {}.", file.string(),
                       limits::kNesting, expected);
    }
    return true;
  };
  return blaming_the_json(file, expected, [&] {
    const Json json = Json::parse(read_header_file(file), limit_nesting, true, true);
    return interpret(json);
  });
}

inline Json read_json_object(const std::filesystem::path& file, std::string_view expected) {
  return interpret_json_file(file, expected,
                             [](const Json& json) { return Json(json.get<Json::object_t>()); });
}

/// The product of a list of three or more numbers, and else zero.
inline double voxels_of_json_shape(const Json& shape) {
  double voxels = shape.is_array() && shape.size() >= 3 ? 1 : 0;
  for (const Json& length : shape) voxels *= length.is_number() ? length.get<double>() : 0;
  return voxels;
}

/// Whole numbers, the last first: these formats list x before z. Any other item becomes zero.
inline std::vector<Index> reversed_lengths(const Json& list) {
  std::vector<Index> lengths;
  for (const Json& item : list)
    lengths.insert(lengths.begin(), item.is_number_integer() ? item.get<Index>() : 0);
  return lengths;
}

}  // namespace pellucid

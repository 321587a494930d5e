#pragma once

#include <nlohmann/json.hpp>

#include "core/runtime/error.hpp"
#include "ingest/reader/header_values.hpp"
#include "ingest/reader/limits.hpp"

namespace pellucid {

using Json = nlohmann::json;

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
  try {
    const Json json = Json::parse(read_header_file(file), limit_nesting, true, true);
    return interpret(json);
  } catch (const Json::exception& error) {
    const std::string_view what = error.what();
    throw InputError("'{}' is not {}: {}. Correct it, or copy it again from its source.", file.string(),
                     expected, what.substr(what.find("] ") + 2, 200));
  }
}

}  // namespace pellucid

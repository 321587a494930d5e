#pragma once

#include <filesystem>
#include <string>
#include <vector>

#include "core/runtime/error.hpp"

namespace pellucid {

/// A node of a YAML document that remembers where it was written.
struct Value {
  enum class Kind { kEmpty, kScalar, kList, kMap };

  Kind kind = Kind::kEmpty;
  std::string key{};   ///< in its parent, if that is a map
  std::string text{};  ///< of a scalar
  std::vector<Value> children{};
  std::string origin{};            ///< such as "brain.yaml, line 12"
  std::filesystem::path folder{};  ///< what a relative path in it starts from
  std::string name{};              ///< of the key that it is read as, such as "detect.fos.threshold"
  std::string specimen{};          ///< what {name} stands for in a path; empty where it can stand for none

  const Value* find(std::string_view child_key) const;
  /// The value as a message quotes it.
  std::string quoted() const;
  /// Lays `over` on this value: maps merge key by key, and anything else is replaced.
  void merge(const Value& over);
};

Value read_yaml(const std::filesystem::path& file);
/// Messages call it `origin`. Its relative paths start from the working folder.
Value parse_yaml(const std::string& text, const std::string& origin);
/// The document that "a.b=value" stands for. Its relative paths start from the working folder.
Value parse_override(const std::string& assignment);

/// A YAML scalar that reads back as exactly this text.
std::string yaml_text(const std::string& text);

}  // namespace pellucid

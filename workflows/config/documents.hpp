#pragma once

#include "workflows/config/config.hpp"

/// What is generated from the keys' declarations.
namespace pellucid {

/// Every key that has a value, with absolute paths. It is a configuration itself.
/// Those in `as_used`, which are YAML, take the place of the configuration's.
std::string resolved_yaml(Config config, const std::map<std::string, std::string>& as_used = {});

/// A configuration to start from, with each key's help. The keys in `given` have those values, which are
/// YAML, and the others are commented out.
std::string commented_yaml(const std::map<std::string, std::string>& given);

/// The reference page, in Markdown.
std::string reference_page();
std::string json_schema();

}  // namespace pellucid

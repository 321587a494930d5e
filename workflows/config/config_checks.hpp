#pragma once

#include "workflows/config/config.hpp"

/// What no single key can tell. Both throw InputError.
namespace pellucid {

/// `where` is the file, or a specimen's place in it.
void check_config(const Config& config, const std::string& where, bool in_study);
/// Of the value of `specimens`.
void check_study(const Value& specimens);

}  // namespace pellucid

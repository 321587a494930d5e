#pragma once

#include "workflows/config/config.hpp"

/// What no single key can tell. Both throw InputError.
namespace pellucid {

/// `where` is the file, or a specimen's place in it.
void check_config(const Config& config, const std::string& where, bool in_study);
/// Of the value of `specimens`.
void check_study(const Value& specimens);

/// Parts of `check_config`.
void check_names_channel(const Config& config, const std::string& where, const std::string& key,
                         const std::string& name);
void check_segments(const Config& config, const std::string& where, bool in_study);
void check_tracks(const Config& config, const std::string& where);

}  // namespace pellucid

#pragma once

#include "workflows/pipeline/records/record.hpp"

/// What the records of version 0.1.0 left unsaid.
namespace pellucid {

/// The record's settings that have the values which that version gave them by default, under this preset.
std::set<std::string> defaulted_in_first_release(const Record& record, const std::string& preset);

/// Whether `digest` stands for these files without the sidecars at their end, which that version passed over.
bool matches_without_sidecars(const std::string& digest, std::vector<std::filesystem::path> files);

}  // namespace pellucid

#pragma once

#include <filesystem>
#include <map>
#include <string>
#include <vector>

#include "core/ontology.hpp"
#include "core/runtime/log.hpp"

namespace pellucid {

struct CollectedSpecimen {
  std::string name;
  std::string group;  ///< may be empty
  std::filesystem::path regions;
  std::filesystem::path summary;
  std::map<std::string, std::string> traits{};
  Hemisphere ipsilateral = Hemisphere::kNone;
};

/// The measures that any of the specimens has. Throws InputError unless they belong in one table.
std::vector<std::string> collected_measures(const std::vector<CollectedSpecimen>& specimens);

/// Writes one tidy table: a row per specimen, structure and hemisphere. Throws InputError if two specimens
/// share a name or have different atlases, and warns of verdicts other than good. Call it on one rank.
void collect(const std::vector<CollectedSpecimen>& specimens, const std::filesystem::path& output,
             const Log& log);

}  // namespace pellucid

#pragma once

#include <filesystem>

#include "core/ontology.hpp"
#include "core/runtime/log.hpp"

namespace pellucid {

/// Reads JSON or CSV in any of the layouts of docs/reference/inputs.md. A row for the id 0 is left out.
Ontology read_ontology(const std::filesystem::path& file, const Log& log);

}  // namespace pellucid

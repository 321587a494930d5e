#pragma once

#include <map>
#include <nlohmann/json_fwd.hpp>
#include <string>

#include "core/ontology.hpp"

/// What the pages of a specimen and of a study are both made with.
namespace pellucid::report {

/// Without "<", nothing in the data can end its script element.
std::string script_text(const nlohmann::json& data);

/// Replaces each {{name}} of a page. What is put in is never searched, so a user's braces stay as they are.
std::string fill_page(std::string_view page, const std::map<std::string_view, std::string>& parts);

/// For each structure: its id, its parent's place, its acronym, its name and its colour.
nlohmann::json describe_structures(const Ontology& ontology);
inline constexpr std::array kOwnRegionRgb{128, 128, 128};
/// The same for one of the user's own regions, which has no parent.
nlohmann::json describe_own_region(Index id, std::string_view name);

}  // namespace pellucid::report

#pragma once

#include <nlohmann/json_fwd.hpp>

#include "export/study/methods_text.hpp"
#include "export/study/study.hpp"

/// What a comparison's folder says of itself, for figures and for Python.
namespace pellucid::study {

inline constexpr const char* kDescriptionFile = "comparison.json";
inline constexpr const char* kValuesFile = "values.csv";
inline constexpr const char* kKeptAtlasFile = "store/compared_atlas.h5";

/// With which the names of a term's maps end, such as "treated_vs_control". No two terms have the same.
std::string map_name_of(const Design& design, std::size_t term);

/// For each term: its names, and the sets of animals that it holds against each other.
nlohmann::json describe_terms(const Comparison& comparison);

/// `study` is null for a table.
void write_description(const Comparison& comparison, const MethodsText& methods, const Study* study,
                       const std::filesystem::path& output);

}  // namespace pellucid::study

#pragma once

#include "export/points/points.hpp"

/// Traced neurons. In the specimen, an SWC file's x, y, z are the column, row and plane. In the atlas they
/// are ap, dv, ml in µm, as in the Allen Institute's files. Nothing here is collective.
namespace pellucid {

/// By its name.
bool is_swc(const std::filesystem::path& file);
/// Where `map_neurons` puts the lengths: NAME_lengths.csv beside NAME.swc.
std::filesystem::path lengths_file_for(const std::filesystem::path& swc);
/// By which such a file is known.
inline constexpr std::string_view kLengthsHeaderStart = "structure_id,acronym,name,parent_id,left_length_um,";

/// Writes the same trees in the other space, and their lengths by region.
void map_neurons(const Registration& registration, const std::filesystem::path& input, SwcUnit unit, Space to,
                 const std::filesystem::path& output, const Log& log);

/// By cell (see region_sums.hpp): the µm of specimen that a file in specimen space runs through.
std::vector<double> neuron_lengths(const Registration& registration, const std::filesystem::path& file,
                                   SwcUnit unit);

}  // namespace pellucid

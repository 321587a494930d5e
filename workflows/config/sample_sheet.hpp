#pragma once

#include "workflows/config/value.hpp"

namespace pellucid {

struct SampleSheet {
  Value specimens;                   ///< as the map under `specimens` would be
  std::vector<std::string> remarks;  ///< on columns that may not be what was meant
};

/// A table with a row for each specimen: its `name`, keys of `specimen`, other keys with their dots, and
/// traits.
SampleSheet read_sample_sheet(const std::filesystem::path& file);

}  // namespace pellucid

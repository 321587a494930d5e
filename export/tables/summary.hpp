#pragma once

#include <filesystem>
#include <string>
#include <vector>

#include "export/registration.hpp"

namespace pellucid {

struct StageCost {
  std::string stage;
  double seconds = 0;
  Index peak_memory_bytes = 0;  ///< of the largest rank; zero if unknown
};

/// What only the workflow knows about a run.
struct RunFacts {
  std::string specimen_name;
  std::string program_version;
  std::vector<StageCost> stages{};  ///< in the order in which they run
};

/// The contents of summary.json.
std::string summary_text(const Registration& registration, const RunFacts& run);
/// Call it on one rank.
void write_summary(const Registration& registration, const RunFacts& run,
                   const std::filesystem::path& output);
/// Throws InputError if the file is not a summary.
std::string read_verdict(const std::filesystem::path& summary);

}  // namespace pellucid

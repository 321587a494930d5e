#pragma once

#include <filesystem>
#include <optional>
#include <string>
#include <vector>

/// Hidden names for unfinished files: ".NAME.MACHINE-PROCESS-RANDOM.partial". No two writers get the same
/// one, whichever machines share the file system, and no other program's file is taken for one.
namespace pellucid {

/// A new name beside `final_path`.
std::filesystem::path temporary_beside(const std::filesystem::path& final_path);

/// The one such name that all calls by this process give.
std::filesystem::path temporary_of_process(const std::filesystem::path& final_path);

struct Temporary {
  std::filesystem::path path;
  std::string target;  ///< the file name that it was to get
  /// Its writer ran on this machine and is gone. Of one on another machine, nothing is known.
  bool abandoned = false;

  /// Empty for any other name.
  static std::optional<Temporary> named(const std::filesystem::path& path);
};

std::vector<Temporary> temporaries_in(const std::filesystem::path& folder);

}  // namespace pellucid

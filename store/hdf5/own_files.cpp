#include "store/hdf5/own_files.hpp"

#include <fstream>

#include "core/runtime/error.hpp"
#include "store/hdf5/hdf5_file.hpp"

namespace pellucid {

bool starts_as_hdf5(const std::filesystem::path& file) {
  std::string start(4, '\0');
  if (std::error_code absent; is_regular_file(file, absent))
    std::ifstream(file, std::ios::binary).read(start.data(), std::ssize(start));
  return start == "\x89HDF";
}

bool is_store_file(const std::filesystem::path& file) {
  try {
    return starts_as_hdf5(file) &&
           !hdf5::File::open_foreign(file).number_attribute("/", "pellucid_format").empty();
  } catch (const Error&) {
    return false;
  }
}

}  // namespace pellucid

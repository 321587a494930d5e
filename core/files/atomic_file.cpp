#include "core/files/atomic_file.hpp"

#include <fcntl.h>
#include <unistd.h>

#include <fstream>

#include "core/runtime/error.hpp"

namespace pellucid {
namespace {

namespace fs = std::filesystem;

void flush(const fs::path& path, bool whole_file_system) {
  const int descriptor = open(path.c_str(), O_RDONLY | O_CLOEXEC);
  if (descriptor < 0) throw system_failure("open", path);
  const int status = whole_file_system ? syncfs(descriptor) : fsync(descriptor);
  const int code = errno;
  close(descriptor);
  // Some network file systems cannot flush a folder.
  if (status != 0 && code != EINVAL && code != ENOTSUP) throw system_failure("write", path, code);
}

}  // namespace

AtomicFile::AtomicFile(fs::path final_path, Ranks ranks)
    : final_(std::move(final_path)),
      partial_(fs::absolute(final_).replace_filename("." + final_.filename().string() + ".partial")),
      ranks_(ranks) {
  if (ranks_.is_root()) {
    std::error_code failure;
    fs::create_directories(partial_.parent_path(), failure);
    if (failure) throw system_failure("create the folder", partial_.parent_path(), failure.value());
    fs::remove_all(partial_, failure);
  }
  if (ranks_.size() > 1) ranks_.barrier();
}

AtomicFile::~AtomicFile() {
  std::error_code ignored;
  if (ranks_.is_root()) fs::remove_all(partial_, ignored);
}

void AtomicFile::publish() {
  if (ranks_.size() > 1) ranks_.barrier();
  if (ranks_.is_root()) {
    const bool folder = fs::is_directory(partial_);
    // One call for a folder, which may hold a million chunks.
    flush(partial_, folder);
    std::error_code failure;
    // A folder cannot be renamed over another. Moving the old one aside first never leaves half of it.
    const fs::path old = fs::path(partial_).replace_extension("old");
    if (folder && fs::is_directory(final_)) {
      fs::remove_all(old, failure);
      fs::rename(final_, old, failure);
    }
    fs::rename(partial_, final_, failure);
    if (failure) throw system_failure("write", final_, failure.value());
    flush(partial_.parent_path(), false);
    if (folder) fs::remove_all(old, failure);
  }
  if (ranks_.size() > 1) ranks_.barrier();
}

void write_file(const fs::path& path, std::string_view contents) {
  AtomicFile file(path);
  std::ofstream stream(file.path(), std::ios::binary);
  stream.write(contents.data(), static_cast<std::streamsize>(contents.size()));
  stream.close();
  if (!stream) throw system_failure("write", path);
  file.publish();
}

}  // namespace pellucid

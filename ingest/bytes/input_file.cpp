#include "ingest/bytes/input_file.hpp"

#include <fcntl.h>
#include <sys/stat.h>
#include <unistd.h>

#include "core/runtime/error.hpp"

namespace pellucid {

// Without O_NONBLOCK, opening a named pipe would wait for ever.
InputFile::InputFile(std::filesystem::path path)
    : path_(std::move(path)), descriptor_(::open(path_.c_str(), O_RDONLY | O_CLOEXEC | O_NONBLOCK)) {
  if (descriptor_ < 0) {
    throw InputError("{} Check the path and its permissions.", system_failure("open", path_).what());
  }
  struct stat status {};
  if (::fstat(descriptor_, &status) != 0 || !S_ISREG(status.st_mode)) {
    ::close(descriptor_);
    throw InputError("'{}' is not an ordinary file. Check the path.", path_.string());
  }
  size_ = status.st_size;
}

InputFile::~InputFile() { ::close(descriptor_); }

void InputFile::require(Extent extent) const {
  if (extent.offset < 0 || extent.bytes < 0 || extent.offset > size_ ||
      extent.bytes > size_ - extent.offset) {
    throw InputError(
        "'{}' is truncated: it has {} bytes, but its header promises {} bytes from byte {} on. Copy the "
        "file again from its source.",
        path_.string(), size_, extent.bytes, extent.offset);
  }
}

void InputFile::read(Index offset, std::span<std::byte> bytes) const {
  require({offset, std::ssize(bytes)});
  while (!bytes.empty()) {
    const ssize_t count = ::pread(descriptor_, bytes.data(), bytes.size(), offset);
    if (count < 0 && errno == EINTR) continue;
    if (count < 0) throw system_failure("read", path_);
    if (count == 0) throw_damaged(path_, "it was truncated while being read");
    bytes = bytes.subspan(count);
    offset += count;
  }
}

std::string InputFile::text(Extent extent) const {
  if (extent.offset >= size_) return {};
  std::string text(std::min(extent.bytes, size_ - extent.offset), '\0');
  read(extent.offset, std::as_writable_bytes(std::span(text)));
  return text;
}

void throw_damaged(const std::filesystem::path& file, std::string_view cause) {
  throw InputError("'{}' is damaged: {}. Copy the file again from its source, or export it again.",
                   file.string(), cause);
}

}  // namespace pellucid

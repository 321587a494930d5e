#pragma once

#include <filesystem>
#include <span>
#include <string>

#include "core/geometry/box.hpp"

namespace pellucid {

/// A stretch of a file.
struct Extent {
  Index offset = 0;
  Index bytes = 0;
};

/// A user's file, open for reading at any offset. Every failure is an InputError that names it.
class InputFile {
 public:
  explicit InputFile(std::filesystem::path path);
  ~InputFile();
  InputFile(const InputFile&) = delete;
  InputFile& operator=(const InputFile&) = delete;

  const std::filesystem::path& path() const { return path_; }
  Index size() const { return size_; }
  void read(Index offset, std::span<std::byte> bytes) const;
  /// The part of the extent that exists.
  std::string text(Extent extent) const;
  /// Throws unless the file holds all of the extent.
  void require(Extent extent) const;

 private:
  std::filesystem::path path_;
  int descriptor_;
  Index size_ = 0;
};

[[noreturn]] void throw_damaged(const std::filesystem::path& file, std::string_view cause);

}  // namespace pellucid

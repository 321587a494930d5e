#pragma once

#include <filesystem>
#include <memory>
#include <optional>
#include <span>
#include <string>
#include <vector>

#include "core/geometry/volume_info.hpp"

namespace pellucid {

/// A numeric dataset of any rank in another program's HDF5 file. Any thread may read.
class ForeignDataset {
 public:
  const std::vector<Index>& shape() const;
  VoxelType type() const;
  /// The most memory that its cache of chunks takes. The cache lets a slab of planes be read band by band
  /// with each chunk decompressed once.
  Index cache_bytes() const;
  /// Reads `count` items from `begin` along each axis, in `type()` and the machine's byte order.
  void read(const std::vector<Index>& begin, const std::vector<Index>& count,
            std::span<std::byte> values) const;

 private:
  friend class ForeignHdf5;
  struct State;
  std::shared_ptr<State> state_;
};

/// Another program's HDF5 file: plain, BigDataViewer or Imaris. Objects are named by paths such as
/// "t00000/s00/0/cells", and the root is "/". Every failure is an InputError that names the file.
class ForeignHdf5 {
 public:
  explicit ForeignHdf5(const std::filesystem::path& file);

  bool has(const std::string& object) const;
  /// The names within a group, sorted; none if there is no such group.
  std::vector<std::string> children(const std::string& group) const;
  struct Entry {
    std::string path;
    std::vector<Index> shape;
  };
  /// Every dataset of numbers in the file.
  std::vector<Entry> datasets() const;

  /// Refuses other types than VoxelType's, a compression that this HDF5 lacks, and a virtual dataset
  /// whose source files are missing.
  ForeignDataset open(const std::string& dataset) const;
  /// All of a small dataset.
  std::vector<double> read_numbers(const std::string& dataset) const;

  /// Empty unless the object has such an attribute of text. The strings of an array are joined, since
  /// Imaris stores a text as an array of single characters.
  std::optional<std::string> text_attribute(const std::string& object, const std::string& name) const;
  /// Empty unless the object has such an attribute of numbers.
  std::vector<double> number_attribute(const std::string& object, const std::string& name) const;

 private:
  struct State;
  std::shared_ptr<State> state_;
};

}  // namespace pellucid

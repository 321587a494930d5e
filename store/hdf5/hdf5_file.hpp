#pragma once

// The store's own thin layer over HDF5. Only sources in store/ include it.

#include <hdf5.h>

#include <filesystem>
#include <mutex>
#include <optional>
#include <span>
#include <string>
#include <utility>
#include <vector>

#include "core/geometry/volume_info.hpp"
#include "core/runtime/ranks.hpp"
#include "store/provenance.hpp"

namespace pellucid::hdf5 {

/// Parallel HDF5 is not thread safe. Hold this around every direct call; the classes below take it
/// themselves.
[[nodiscard]] std::unique_lock<std::recursive_mutex> lock();

hid_t native_type(VoxelType type);

using Extent = std::vector<hsize_t>;
template <class Indices>
Extent to_extent(const Indices& indices) {
  return Extent(indices.begin(), indices.end());
}

/// Owns an identifier.
class Handle {
 public:
  Handle() = default;
  explicit Handle(hid_t id) : id_(id) {}
  Handle(Handle&& other) noexcept : id_(other.release()) {}
  Handle& operator=(Handle&& other) noexcept {
    std::swap(id_, other.id_);
    return *this;
  }
  ~Handle() { close(); }

  operator hid_t() const { return id_; }
  bool is_open() const { return id_ >= 0; }
  /// Returns HDF5's status. Closing writes, so a writer checks it.
  herr_t close();
  hid_t release() { return std::exchange(id_, H5I_INVALID_HID); }

 private:
  hid_t id_ = H5I_INVALID_HID;
};

/// An open file, which turns HDF5's failures into exceptions that name it. With several ranks it goes through
/// MPI-IO, and every call is collective.
class File {
 public:
  /// Makes a file of the store at `path`, stamped with its kind, format version and provenance. Messages
  /// call it `final_path`.
  static File create(const std::filesystem::path& path, const std::filesystem::path& final_path,
                     const std::string& kind, const Provenance& provenance, const Ranks& ranks = {});
  /// Opens a file of the store. Refuses a newer format, and another kind unless `kind` is empty.
  static File open(const std::filesystem::path& path, const std::string& kind, const Ranks& ranks = {});
  /// Opens the user's own file, whose failures are InputErrors.
  static File open_foreign(const std::filesystem::path& path);

  File(File&&) = default;
  ~File();
  void close();
  /// Asks the system to start saving what has been written, so that publishing waits less. For one rank.
  void start_saving() const;
  /// The system's, of a file of one rank.
  int descriptor() const;

  hid_t id() const { return handle_; }
  const std::filesystem::path& path() const { return path_; }
  Provenance provenance() const;

  /// Throws unless an HDF5 call succeeded.
  template <class Status>
  Status check(Status status) const {
    if (status < 0) fail();
    return status;
  }
  Handle own(hid_t id) const { return Handle(check(id)); }
  [[noreturn]] void damaged(const std::string& cause) const;

  bool has(const std::string& object) const;
  Handle space(const Extent& shape) const;
  Handle open_dataset(const std::string& name, hid_t access = H5P_DEFAULT) const;
  /// Also makes the groups above it.
  Handle create_dataset(const std::string& name, hid_t type, hid_t space, hid_t creation) const;
  std::vector<Index> shape_of(hid_t dataset) const;
  /// Empty unless the dataset is chunked.
  std::vector<Index> chunk_shape_of(hid_t dataset) const;
  /// A block of a dataset, and the same block alone in memory.
  struct Selection {
    Handle in_memory;
    Handle in_file;
  };
  Selection select(hid_t dataset, const Extent& begin, const Extent& count) const;

  void set_text_attribute(const std::string& object, const std::string& name, const std::string& text) const;
  void set_number_attribute(const std::string& object, const std::string& name,
                            std::span<const double> values) const;
  /// Both are empty unless the object has such an attribute of that class.
  std::optional<std::string> text_attribute(const std::string& object, const std::string& name) const;
  std::vector<double> number_attribute(const std::string& object, const std::string& name) const;
  /// An attribute that must be there, with three numbers.
  Real3 triple_attribute(const std::string& object, const std::string& name) const;

  /// Small datasets, written and read whole. In a file of one rank, those of one axis get a checksum.
  void write_array(const std::string& name, hid_t type, const Extent& shape, const void* values) const;
  void write_text(const std::string& name, const std::string& text) const;
  template <class T>
  std::vector<T> read_array(const std::string& name, VoxelType type) const {
    const auto guard = lock();
    const Handle dataset = open_dataset(name);
    std::vector<T> values(small_count(own(H5Dget_space(dataset)), name));
    if (values.empty()) return values;
    check(H5Dread(dataset, native_type(type), H5S_ALL, H5S_ALL, H5P_DEFAULT, values.data()));
    return values;
  }
  std::string read_text(const std::string& name) const;

 private:
  enum class Use { kWriting, kReading, kForeign };
  File(std::filesystem::path path, Use use, const Ranks& ranks);
  void open_for_reading();
  Handle access_list() const;
  Handle string_type(std::size_t length) const;
  Handle open_attribute(const std::string& object, const std::string& name) const;
  void set_attribute(const std::string& object, const std::string& name, hid_t type, const Extent& shape,
                     const void* values) const;
  /// The items of a space that is about to be read whole, refusing absurd numbers.
  std::size_t small_count(hid_t space, const std::string& name, std::size_t item_bytes = 8) const;
  [[noreturn]] void fail() const;

  std::filesystem::path path_;
  Use use_;
  Ranks ranks_;
  Handle handle_;
};

}  // namespace pellucid::hdf5

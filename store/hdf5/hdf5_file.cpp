#include "store/hdf5/hdf5_file.hpp"

#include <fcntl.h>
#include <unistd.h>

#include <cstdlib>
#include <cstring>

#include "core/runtime/error.hpp"

namespace pellucid::hdf5 {
namespace {

namespace fs = std::filesystem;

/// Raise it when an older program would misread a file.
constexpr double kFormatVersion = 1;
constexpr std::size_t kLargestWholeRead = std::size_t{1} << 30;

/// HDF5 crashes while shutting down if a file once failed to close, as on a full disk. We close every file
/// ourselves, so it need never shut down. Started before MPI, it does not hook into MPI_Finalize either.
[[maybe_unused]] const bool kStarted = H5dont_atexit() >= 0 && H5open() >= 0;

/// The description that the deepest function gave of the last failure.
std::string last_failure() {
  std::string cause;
  const auto keep_first = [](unsigned, const H5E_error2_t* error, void* text) -> herr_t {
    auto& kept = *static_cast<std::string*>(text);
    if (kept.empty() && error->desc != nullptr) kept = error->desc;
    return 0;
  };
  H5Ewalk2(H5E_DEFAULT, H5E_WALK_UPWARD, keep_first, &cause);
  return cause.empty() ? "HDF5 gave no reason" : cause;
}

}  // namespace

std::unique_lock<std::recursive_mutex> lock() {
  static std::recursive_mutex library;
  std::unique_lock guard(library);
  // Failures are ours to report. A thread-safe build of HDF5 keeps this setting for each thread.
  [[maybe_unused]] thread_local const herr_t silenced = H5Eset_auto2(H5E_DEFAULT, nullptr, nullptr);
  return guard;
}

hid_t native_type(VoxelType type) {
  const auto guard = lock();
  const std::array types{H5T_NATIVE_UINT8,  H5T_NATIVE_INT8,  H5T_NATIVE_UINT16, H5T_NATIVE_INT16,
                         H5T_NATIVE_UINT32, H5T_NATIVE_INT32, H5T_NATIVE_FLOAT,  H5T_NATIVE_DOUBLE};
  return types[static_cast<std::size_t>(type)];
}

herr_t Handle::close() {
  if (!is_open()) return 0;
  const auto guard = lock();
  const hid_t id = release();
  // Only H5Dclose forgets the identifier even when it fails.
  return H5Iget_type(id) == H5I_DATASET ? H5Dclose(id) : H5Idec_ref(id);
}

File::File(fs::path path, Use use, const Ranks& ranks) : path_(std::move(path)), use_(use), ranks_(ranks) {}

File::~File() {
  // Closing is collective, and the other ranks may never come.
  if (ranks_.size() > 1 && std::uncaught_exceptions() > 0) handle_.release();
}

void File::close() {
  const auto guard = lock();
  check(H5Fflush(handle_, H5F_SCOPE_LOCAL));
  check(handle_.close());
}

int File::descriptor() const {
  const auto guard = lock();
  void* number = nullptr;
  check(H5Fget_vfd_handle(handle_, H5P_DEFAULT, &number));
  return *static_cast<int*>(number);
}

// Only a hint: a failure to save shows again when the file is flushed.
void File::start_saving() const { sync_file_range(descriptor(), 0, 0, SYNC_FILE_RANGE_WRITE); }

Handle File::access_list() const {
  Handle access = own(H5Pcreate(H5P_FILE_ACCESS));
  // Files are never changed once they have their name, and many cluster file systems have no locks.
  check(H5Pset_file_locking(access, false, true));
#ifdef H5_HAVE_PARALLEL
  if (ranks_.size() > 1) {
    check(H5Pset_fapl_mpio(access, ranks_.communicator(), MPI_INFO_NULL));
    // Or every rank would ask the file system for the same few bytes.
    check(H5Pset_all_coll_metadata_ops(access, true));
    check(H5Pset_coll_metadata_write(access, true));
  }
#endif
  if (use_ == Use::kWriting) {
    // This format has checksums on all metadata, and a chunk index of constant cost.
    check(H5Pset_libver_bounds(access, H5F_LIBVER_V110, H5F_LIBVER_V110));
    // No room is set aside for small data, so that each chunk starts where the file has ended.
    check(H5Pset_small_data_block_size(access, 0));
  }
  // Our own chunks are read and written whole or directly.
  if (use_ != Use::kForeign) check(H5Pset_cache(access, 0, 1, 0, 1));
  return access;
}

File File::create(const fs::path& path, const fs::path& final_path, const std::string& kind,
                  const Provenance& provenance, const Ranks& ranks) {
  const auto guard = lock();
  File file(final_path, Use::kWriting, ranks);
  file.handle_ = file.own(H5Fcreate(path.c_str(), H5F_ACC_TRUNC, H5P_DEFAULT, file.access_list()));
  file.set_number_attribute("/", "pellucid_format", {&kFormatVersion, 1});
  file.set_text_attribute("/", "kind", kind);
  file.set_text_attribute("/", "length_unit", "micrometer");
  file.set_text_attribute("/", "program_version", provenance.program_version);
  file.set_text_attribute("/", "settings", provenance.settings);
  file.set_text_attribute("/", "fingerprint", provenance.fingerprint);
  return file;
}

void File::open_for_reading() {
  if (access(path_.c_str(), R_OK) != 0) {
    const Error failure = system_failure("read", path_);
    if (use_ == Use::kForeign) throw InputError("{}", failure.what());
    throw Error("{} Run the stage that makes it again.", failure.what());
  }
  handle_ = own(H5Fopen(path_.c_str(), H5F_ACC_RDONLY, access_list()));
}

File File::open(const fs::path& path, const std::string& kind, const Ranks& ranks) {
  const auto guard = lock();
  File file(path, Use::kReading, ranks);
  file.open_for_reading();
  const std::vector<double> version = file.number_attribute("/", "pellucid_format");
  if (version.size() != 1) throw InputError("'{}' was not written by Pellucid.", path.string());
  if (version[0] > kFormatVersion) {
    throw InputError(
        "'{}' has store format {}, from Pellucid {}. This version reads formats up to {}: use a newer "
        "Pellucid, or another output folder.",
        path.string(), version[0], file.provenance().program_version, kFormatVersion);
  }
  const std::string found = file.text_attribute("/", "kind").value_or("");
  if (!kind.empty() && found != kind) {
    throw InputError("'{}' is a file of the kind '{}', where '{}' is needed.", path.string(), found, kind);
  }
  return file;
}

File File::open_foreign(const fs::path& path) {
  const auto guard = lock();
  File file(path, Use::kForeign, {});
  file.open_for_reading();
  return file;
}

Provenance File::provenance() const {
  const auto text = [&](const char* name) { return text_attribute("/", name).value_or(""); };
  return {text("program_version"), text("settings"), text("fingerprint")};
}

void File::fail() const {
  const auto guard = lock();
  const std::string cause = last_failure();
  constexpr std::string_view kErrno = "errno = ";
  const std::size_t at = cause.find(kErrno);
  const int code = at == std::string::npos ? 0 : std::atoi(cause.c_str() + at + kErrno.size());
  if (code != 0 && use_ != Use::kForeign) {
    throw system_failure(use_ == Use::kWriting ? "write" : "read", path_, code);
  }
  if (use_ == Use::kWriting) {
    throw Error("Cannot write '{}': {}. Check that the disk has space, and run again.", path_.string(),
                cause);
  }
  damaged(code != 0 ? std::strerror(code) : cause);
}

void File::damaged(const std::string& cause) const {
  if (use_ == Use::kForeign) {
    throw InputError("Cannot read '{}' as HDF5 ({}). Check that the file is whole, or save it again.",
                     path_.string(), cause);
  }
  throw Error("'{}' is damaged ({}). Delete it and run again.", path_.string(), cause);
}

bool File::has(const std::string& object) const {
  const auto guard = lock();
  if (object.empty()) return false;
  // HDF5 fails, rather than say no, when a group on the way is missing.
  for (std::size_t end = 0; end != std::string::npos;) {
    end = object.find('/', end + 1);
    const htri_t found = H5Lexists(handle_, object.substr(0, end).c_str(), H5P_DEFAULT);
    if (use_ != Use::kForeign) check(found);
    if (found <= 0) return false;
  }
  return true;
}

Handle File::space(const Extent& shape) const {
  const auto guard = lock();
  if (shape.empty()) return own(H5Screate(H5S_SCALAR));
  return own(H5Screate_simple(static_cast<int>(shape.size()), shape.data(), nullptr));
}

Handle File::open_dataset(const std::string& name, hid_t access) const {
  const auto guard = lock();
  if (!has(name)) damaged(fmt::format("it has no dataset '{}'", name));
  return own(H5Dopen2(handle_, name.c_str(), access));
}

Handle File::create_dataset(const std::string& name, hid_t type, hid_t space, hid_t creation) const {
  const auto guard = lock();
  const Handle links = own(H5Pcreate(H5P_LINK_CREATE));
  check(H5Pset_create_intermediate_group(links, 1));
  return own(H5Dcreate2(handle_, name.c_str(), type, space, links, creation, H5P_DEFAULT));
}

std::vector<Index> File::shape_of(hid_t dataset) const {
  const auto guard = lock();
  Extent shape(H5S_MAX_RANK);
  shape.resize(check(H5Sget_simple_extent_dims(own(H5Dget_space(dataset)), shape.data(), nullptr)));
  return {shape.begin(), shape.end()};
}

std::vector<Index> File::chunk_shape_of(hid_t dataset) const {
  const auto guard = lock();
  const Handle creation = own(H5Dget_create_plist(dataset));
  if (H5Pget_layout(creation) != H5D_CHUNKED) return {};
  Extent shape(H5S_MAX_RANK);
  shape.resize(check(H5Pget_chunk(creation, H5S_MAX_RANK, shape.data())));
  return {shape.begin(), shape.end()};
}

File::Selection File::select(hid_t dataset, const Extent& begin, const Extent& count) const {
  const auto guard = lock();
  const std::vector<Index> shape = shape_of(dataset);
  const bool empty = std::ranges::count(count, hsize_t{0}) > 0;
  bool inside = begin.size() == shape.size() && count.size() == shape.size();
  for (std::size_t axis = 0; inside && !empty && axis < shape.size(); ++axis) {
    const auto length = static_cast<hsize_t>(shape[axis]);
    inside = begin[axis] < length && count[axis] <= length - begin[axis];
  }
  if (!inside) throw Error("A block lies outside its dataset in '{}'.", path_.string());

  Selection selection{space(empty ? Extent(count.size(), 1) : count), own(H5Dget_space(dataset))};
  if (empty) {
    check(H5Sselect_none(selection.in_memory));
    check(H5Sselect_none(selection.in_file));
  } else {
    check(
        H5Sselect_hyperslab(selection.in_file, H5S_SELECT_SET, begin.data(), nullptr, count.data(), nullptr));
  }
  return selection;
}

Handle File::string_type(std::size_t length) const {
  Handle type = own(H5Tcopy(H5T_C_S1));
  check(H5Tset_size(type, std::max<std::size_t>(length, 1)));
  check(H5Tset_strpad(type, H5T_STR_NULLPAD));
  check(H5Tset_cset(type, H5T_CSET_UTF8));
  return type;
}

std::size_t File::small_count(hid_t space, const std::string& name, std::size_t item_bytes) const {
  const auto count = static_cast<std::size_t>(check(H5Sget_simple_extent_npoints(space)));
  if (item_bytes == 0 || count > kLargestWholeRead / item_bytes)
    damaged(fmt::format("'{}' is too large", name));
  return count;
}

void File::set_attribute(const std::string& object, const std::string& name, hid_t type, const Extent& shape,
                         const void* values) const {
  const Handle owner = own(H5Oopen(handle_, object.c_str(), H5P_DEFAULT));
  const Handle attribute = own(H5Acreate2(owner, name.c_str(), type, space(shape), H5P_DEFAULT, H5P_DEFAULT));
  check(H5Awrite(attribute, type, values));
}

void File::set_text_attribute(const std::string& object, const std::string& name,
                              const std::string& text) const {
  const auto guard = lock();
  set_attribute(object, name, string_type(text.size()), {}, text.c_str());
}

void File::set_number_attribute(const std::string& object, const std::string& name,
                                std::span<const double> values) const {
  const auto guard = lock();
  const Extent shape = values.size() == 1 ? Extent{} : Extent{values.size()};
  set_attribute(object, name, H5T_NATIVE_DOUBLE, shape, values.data());
}

Handle File::open_attribute(const std::string& object, const std::string& name) const {
  if (!has(object) || check(H5Aexists_by_name(handle_, object.c_str(), name.c_str(), H5P_DEFAULT)) == 0) {
    return {};
  }
  return own(H5Aopen_by_name(handle_, object.c_str(), name.c_str(), H5P_DEFAULT, H5P_DEFAULT));
}

std::optional<std::string> File::text_attribute(const std::string& object, const std::string& name) const {
  const auto guard = lock();
  const Handle attribute = open_attribute(object, name);
  if (!attribute.is_open()) return std::nullopt;
  const Handle type = own(H5Aget_type(attribute));
  if (H5Tget_class(type) != H5T_STRING) return std::nullopt;
  const std::size_t size = H5Tget_size(type);
  const std::size_t count = small_count(own(H5Aget_space(attribute)), name, size);
  std::string text;
  if (count == 0) return text;
  if (check(H5Tis_variable_str(type)) > 0) {
    std::vector<char*> parts(count);
    check(H5Aread(attribute, type, parts.data()));
    for (char* part : parts) {
      if (part != nullptr) text += part;
      H5free_memory(part);
    }
  } else {
    std::vector<char> parts(count * size);
    check(H5Aread(attribute, type, parts.data()));
    for (std::size_t at = 0; at < parts.size(); at += size)
      text.append(&parts[at], strnlen(&parts[at], size));
  }
  return text;
}

std::vector<double> File::number_attribute(const std::string& object, const std::string& name) const {
  const auto guard = lock();
  const Handle attribute = open_attribute(object, name);
  if (!attribute.is_open()) return {};
  const H5T_class_t kind = H5Tget_class(own(H5Aget_type(attribute)));
  if (kind != H5T_INTEGER && kind != H5T_FLOAT) return {};
  std::vector<double> values(small_count(own(H5Aget_space(attribute)), name));
  if (!values.empty()) check(H5Aread(attribute, H5T_NATIVE_DOUBLE, values.data()));
  return values;
}

Real3 File::triple_attribute(const std::string& object, const std::string& name) const {
  const std::vector<double> values = number_attribute(object, name);
  if (values.size() != 3) damaged(fmt::format("'{}' has no '{}'", object, name));
  return {values[0], values[1], values[2]};
}

void File::write_array(const std::string& name, hid_t type, const Extent& shape, const void* values) const {
  const auto guard = lock();
  const bool empty = std::ranges::count(shape, hsize_t{0}) > 0;
  const Handle creation = own(H5Pcreate(H5P_DATASET_CREATE));
  if (ranks_.size() == 1 && shape.size() == 1 && !empty) {
    check(H5Pset_chunk(creation, 1, shape.data()));
    check(H5Pset_fletcher32(creation));
  }
  Handle dataset = create_dataset(name, type, space(shape), creation);
  if (ranks_.is_root() && !empty) check(H5Dwrite(dataset, type, H5S_ALL, H5S_ALL, H5P_DEFAULT, values));
  check(dataset.close());
}

void File::write_text(const std::string& name, const std::string& text) const {
  const auto guard = lock();
  write_array(name, string_type(text.size()), {1}, text.c_str());
}

std::string File::read_text(const std::string& name) const {
  const auto guard = lock();
  const Handle dataset = open_dataset(name);
  const Handle type = own(H5Dget_type(dataset));
  const std::size_t size = H5Tget_size(type);
  if (H5Tget_class(type) != H5T_STRING || H5Tis_variable_str(type) != 0 ||
      small_count(own(H5Dget_space(dataset)), name, size) != 1) {
    damaged(fmt::format("'{}' is not a text", name));
  }
  std::string text(size, '\0');
  check(H5Dread(dataset, type, H5S_ALL, H5S_ALL, H5P_DEFAULT, text.data()));
  text.resize(std::strlen(text.c_str()));
  return text;
}

}  // namespace pellucid::hdf5

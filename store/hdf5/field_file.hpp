#pragma once

#include <filesystem>
#include <memory>
#include <span>
#include <vector>

#include "core/geometry/grid.hpp"
#include "core/runtime/ranks.hpp"
#include "store/provenance.hpp"

namespace pellucid {

/// The solver's files: one HDF5 file of named float32 fields, [component, z, y, x], chunked by plane and
/// with a checksum for each, and small tables and texts beside them. With several ranks every call is
/// collective through MPI-IO, and each rank passes its own box, which may be empty.
class FieldWriter {
 public:
  /// `kind` says what the file is, such as "transform". It appears under its name on `publish()`.
  FieldWriter(const std::filesystem::path& file, const std::string& kind, const Provenance& provenance,
              const Ranks& ranks);
  ~FieldWriter();

  void create(const std::string& name, const Grid& grid, Index components, const std::string& unit);
  /// A scalar field in half the space: its values are rounded to whole multiples of `step`, from 0 to 65535
  /// of them.
  void create_rounded(const std::string& name, const Grid& grid, double step, const std::string& unit);
  void write(const std::string& name, Index component, const Box& box, std::span<const float> values);
  /// All ranks pass the same values.
  void write_numbers(const std::string& name, std::span<const double> values);
  void write_text(const std::string& name, const std::string& text);
  void publish();

 private:
  /// With a `step` of zero, the values are floats.
  void create_dataset(const std::string& name, const Grid& grid, Index components, const std::string& unit,
                      double step);

  struct State;
  std::unique_ptr<State> state_;
};

/// Opened by one rank, any thread may read. A damaged file, or one of another kind or a newer format, is
/// refused by name.
class FieldReader {
 public:
  FieldReader(const std::filesystem::path& file, const std::string& kind, const Ranks& ranks = {});

  Provenance provenance() const;
  bool has(const std::string& name) const;
  Grid grid(const std::string& name) const;
  void read(const std::string& name, Index component, const Box& box, std::span<float> values) const;
  std::vector<double> read_numbers(const std::string& name) const;
  std::string read_text(const std::string& name) const;
  /// Throws unless all of the file passes its checksums. Each read tests the planes that it touches anyway.
  void verify() const;

 private:
  /// `stored` are the box's values as the file has them, or empty.
  void test_planes(const std::string& name, Index component, const Box& box,
                   std::span<const std::byte> stored) const;

  struct State;
  std::shared_ptr<State> state_;
};

}  // namespace pellucid

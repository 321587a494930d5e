#pragma once

#include "ingest/bytes/input_file.hpp"
#include "ingest/bytes/samples.hpp"
#include "ingest/reader/header_values.hpp"

namespace pellucid {

/// The fields of a NRRD header. Lists by axis start with the fastest.
class NrrdHeader {
 public:
  explicit NrrdHeader(const InputFile& file);

  /// A field by its name with spaces; the format allows them to be left out.
  std::string_view operator[](const std::string& name) const;
  /// Zero if the field is absent.
  Index integer(const std::string& name) const;
  std::vector<Index> sizes() const;
  SampleFormat sample_format() const;
  /// Empty for an axis that is not in space, and for all if the field is absent.
  std::vector<std::optional<Real3>> directions() const;
  /// The quoted strings of a field.
  std::vector<std::string> quoted(const std::string& name) const;
  /// None if the data follow the header.
  std::vector<std::filesystem::path> data_files() const;
  Index bytes() const { return std::ssize(text_); }

  [[noreturn]] void reject(const std::string& name) const;

 private:
  std::filesystem::path file_;
  std::string text_;
  HeaderFields fields_;
};

}  // namespace pellucid

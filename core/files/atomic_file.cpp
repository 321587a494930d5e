#include "core/files/atomic_file.hpp"

#include <fstream>
#include <set>

#include "core/files/file_tree.hpp"
#include "core/files/journal.hpp"
#include "core/files/temporaries.hpp"
#include "core/runtime/error.hpp"

namespace pellucid {
namespace {

namespace fs = std::filesystem;

/// "z#####.tif" for "z00012.tif". A name that is a number, as a chunk's is, becomes "#".
fs::path without_numbers(const fs::path& name) {
  fs::path pattern;
  for (std::string part : name) {
    std::ranges::replace_if(
        part, [](char letter) { return letter >= '0' && letter <= '9'; }, '#');
    pattern /= part.find_first_not_of('#') == std::string::npos ? "#" : part;
  }
  return pattern;
}

void replace_folder(const fs::path& fresh, const fs::path& folder) {
  // replace_tree wants both under one name.
  const AtomicFile holder(folder);
  const fs::path name = folder.filename();
  fs::create_directory(holder.path());
  fs::rename(fresh, holder.path() / name);
  std::set<fs::path> patterns;
  for_each_file(holder.path(), name,
                [&](const TreeFile& file) { patterns.insert(without_numbers(file.name)); });
  replace_tree(holder.path(), holder.path().parent_path(), name, [&](const TreeFile& file) {
    return file.bytes >= 0 && patterns.contains(without_numbers(file.name));
  });
}

}  // namespace

AtomicFile::AtomicFile(fs::path final_path, Ranks ranks)
    : final_(std::move(final_path)), partial_(temporary_beside(final_)), ranks_(ranks) {
  if (ranks_.is_root()) {
    announce_file(final_);
    std::error_code failure;
    fs::create_directories(partial_.parent_path(), failure);
    if (failure) throw system_failure("create the folder", partial_.parent_path(), failure.value());
    for (const Temporary& left : temporaries_in(partial_.parent_path())) {
      if (!left.abandoned) continue;
      if (fs::is_directory(fs::symlink_status(left.path, failure))) {
        remove_announced(left.path);
      } else {
        fs::remove(left.path, failure);
      }
    }
  }
  if (ranks_.size() > 1) partial_.replace_filename(ranks_.broadcast(partial_.filename()));
}

AtomicFile::~AtomicFile() {
  std::error_code ignored;
  if (ranks_.is_root()) fs::remove_all(partial_, ignored);
}

void AtomicFile::make_folder() const {
  if (ranks_.is_root()) begin_journal(partial_);
  if (ranks_.size() > 1) ranks_.barrier();
}

void AtomicFile::publish() {
  if (ranks_.size() > 1) ranks_.barrier();
  if (ranks_.is_root()) {
    const bool folder = fs::is_directory(partial_);
    if (folder) end_journal(partial_);
    folder ? flush_file_system(partial_) : flush_to_disk(partial_);
    std::error_code failure;
    if (folder && fs::is_directory(final_)) {
      replace_folder(partial_, fs::canonical(final_));
    } else {
      fs::rename(partial_, final_, failure);
    }
    if (failure) throw system_failure("write", final_, failure.value());
    flush_to_disk(partial_.parent_path());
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

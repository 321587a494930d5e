#include "core/files/file_tree.hpp"

#include <fcntl.h>
#include <sys/syscall.h>
#include <unistd.h>

#include <vector>

#include "core/runtime/error.hpp"

namespace pellucid {
namespace {

namespace fs = std::filesystem;

bool is_plain_folder(const fs::path& path) {
  std::error_code absent;
  return fs::is_directory(fs::symlink_status(path, absent));
}

/// Taken at once, since the folder is about to change.
std::vector<fs::path> names_within(const fs::path& base, const fs::path& name) {
  std::vector<fs::path> names;
  if (!is_plain_folder(base / name)) return names;
  for (const fs::directory_entry& entry :
       fs::directory_iterator(base / name, fs::directory_options::skip_permission_denied)) {
    names.push_back(name / entry.path().filename());
  }
  return names;
}

TreeFile tree_file(const fs::path& base, const fs::path& name) {
  std::error_code absent;
  const bool ordinary = fs::is_regular_file(fs::symlink_status(base / name, absent));
  return {name, ordinary ? static_cast<Index>(fs::file_size(base / name, absent)) : -1};
}

bool is_all_own(const fs::path& base, const fs::path& name, const FileTest& own) {
  const std::vector<fs::path> within = names_within(base, name);
  if (within.empty()) return own(tree_file(base, name));
  return std::ranges::all_of(within, [&](const fs::path& part) { return is_all_own(base, part, own); });
}

/// False where the file system cannot, as NFS cannot.
bool exchange_names(const fs::path& a, const fs::path& b) {
  constexpr unsigned kRenameExchange = 2;
  return syscall(SYS_renameat2, AT_FDCWD, a.c_str(), AT_FDCWD, b.c_str(), kRenameExchange) == 0;
}

void move_file_by_file(const fs::path& from, const fs::path& to, const fs::path& name) {
  if (is_plain_folder(from / name) && is_plain_folder(to / name)) {
    for (const fs::path& part : names_within(from, name)) move_file_by_file(from, to, part);
    return;
  }
  std::error_code failure;
  fs::rename(from / name, to / name, failure);
  if (failure) throw system_failure("write", to / name, failure.value());
}

void flush_with(int (*flush)(int), const fs::path& path) {
  const int descriptor = open(path.c_str(), O_RDONLY | O_CLOEXEC);
  if (descriptor < 0) throw system_failure("open", path);
  const int status = flush(descriptor);
  const int code = errno;
  close(descriptor);
  // Some network file systems cannot flush a folder.
  if (status != 0 && code != EINVAL && code != ENOTSUP) throw system_failure("write", path, code);
}

}  // namespace

bool is_taken(const fs::path& path) {
  std::error_code absent;
  return fs::exists(fs::symlink_status(path, absent));
}

void for_each_file(const fs::path& base, const fs::path& name,
                   const std::function<void(const TreeFile&)>& visit) {
  const std::vector<fs::path> within = names_within(base, name);
  if (within.empty() && is_taken(base / name)) visit(tree_file(base, name));
  for (const fs::path& part : within) for_each_file(base, part, visit);
}

bool clear_tree(const fs::path& base, const fs::path& name, const FileTest& own,
                const std::function<void(const TreeFile&)>& take_away) {
  const std::vector<fs::path> within = names_within(base, name);
  for (const fs::path& part : within) clear_tree(base, part, own, take_away);
  if (!within.empty()) {
    rmdir((base / name).c_str());  // fails unless it is empty
  } else if (const TreeFile file = tree_file(base, name); is_taken(base / name) && own(file)) {
    take_away(file);
  }
  return !is_taken(base / name);
}

bool clear_tree(const fs::path& base, const fs::path& name, const FileTest& own) {
  return clear_tree(base, name, own, [&](const TreeFile& file) { fs::remove(base / file.name); });
}

void replace_tree(const fs::path& from, const fs::path& to, const fs::path& name, const FileTest& own) {
  if (is_plain_folder(from / name) && is_plain_folder(to / name)) {
    if (is_all_own(to, name, own) && exchange_names(from / name, to / name)) {
      // What is left was saved there since the look.
      if (clear_tree(from, name, own)) return;
    } else {
      clear_tree(to, name, [&](const TreeFile& file) { return own(file) && !is_taken(from / file.name); });
    }
  }
  move_file_by_file(from, to, name);
}

void flush_to_disk(const fs::path& path) { flush_with(fsync, path); }
void flush_file_system(const fs::path& folder) { flush_with(syncfs, folder); }

}  // namespace pellucid

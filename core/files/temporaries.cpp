#include "core/files/temporaries.hpp"

#include <fmt/format.h>
#include <unistd.h>

#include <array>
#include <csignal>
#include <fstream>
#include <random>

namespace pellucid {
namespace {

namespace fs = std::filesystem;

/// Leaves room for the rest within a file system's 255 bytes.
constexpr std::size_t kMostTargetBytes = 200;
constexpr std::string_view kTemporaryEnding = ".partial";
/// Three numbers of eight hexadecimal digits, after a point.
constexpr std::size_t kTagBytes = 27;

/// Stands for the processes that share their ids. Containers on one host may not.
std::uint32_t machine_tag() {
  std::array<char, 256> host{};
  gethostname(host.data(), host.size() - 1);
  std::string boot;
  std::ifstream("/proc/sys/kernel/random/boot_id") >> boot;
  std::error_code unknown;
  const std::string identity = host.data() + boot + fs::read_symlink("/proc/self/ns/pid", unknown).string();
  return static_cast<std::uint32_t>(std::hash<std::string>()(identity));
}

std::string tag_of(std::uint32_t machine, std::uint32_t process, std::uint32_t chance) {
  return fmt::format(".{:08x}-{:08x}-{:08x}", machine, process, chance);
}

fs::path tagged(const fs::path& final_path, std::uint32_t chance) {
  return fs::absolute(final_path)
      .replace_filename(fmt::format(".{}{}{}", final_path.filename().string().substr(0, kMostTargetBytes),
                                    tag_of(machine_tag(), getpid(), chance), kTemporaryEnding));
}

}  // namespace

fs::path temporary_beside(const fs::path& final_path) { return tagged(final_path, std::random_device()()); }
fs::path temporary_of_process(const fs::path& final_path) { return tagged(final_path, 0); }

std::optional<Temporary> Temporary::named(const fs::path& path) {
  const std::string name = path.filename();
  const std::size_t tail = kTagBytes + kTemporaryEnding.size();
  if (!name.starts_with('.') || !name.ends_with(kTemporaryEnding) || name.size() <= tail) return std::nullopt;
  const std::string tag = name.substr(name.size() - tail, kTagBytes);
  const auto number = [&](int place) {
    return static_cast<std::uint32_t>(std::strtoul(&tag[1 + 9 * place], nullptr, 16));
  };
  if (tag != tag_of(number(0), number(1), number(2))) return std::nullopt;
  const bool gone =
      number(0) == machine_tag() && kill(static_cast<pid_t>(number(1)), 0) != 0 && errno == ESRCH;
  return Temporary{path, name.substr(1, name.size() - tail - 1), gone};
}

std::vector<Temporary> temporaries_in(const fs::path& folder) {
  std::vector<Temporary> found;
  std::error_code failure;
  for (fs::directory_iterator entry(folder, failure); !failure && entry != fs::directory_iterator();
       entry.increment(failure)) {
    if (std::optional<Temporary> temporary = Temporary::named(entry->path())) found.push_back(*temporary);
  }
  return found;
}

}  // namespace pellucid

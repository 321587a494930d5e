#pragma once

#include <fmt/format.h>

#include <cerrno>
#include <filesystem>
#include <stdexcept>
#include <string_view>

namespace pellucid {

/// A failure that is not the user's doing: exit status 1.
class Error : public std::runtime_error {
 public:
  template <class... Args>
  explicit Error(fmt::format_string<Args...> format, Args&&... args)
      : std::runtime_error(fmt::format(format, std::forward<Args>(args)...)) {}
};

/// The user's input is at fault: exit status 2. The message names the file or key, the cause and the cure.
class InputError : public Error {
 public:
  using Error::Error;
};

/// The registration is not to be trusted: exit status 3.
class UntrustedResult : public Error {
 public:
  using Error::Error;
};

/// The run was asked to stop, and has saved its work.
class Interrupted : public Error {
 public:
  using Error::Error;
};

/// "Cannot <action> '<path>': <reason>", with the cure where there is a usual one.
Error system_failure(std::string_view action, const std::filesystem::path& path, int code = errno);

}  // namespace pellucid

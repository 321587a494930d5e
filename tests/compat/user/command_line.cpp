#include "workflows/commands/command.hpp"

int main(int count, char** words) {
  const pellucid::MpiSession session;
  return pellucid::run_command_line(count, words, {});
}

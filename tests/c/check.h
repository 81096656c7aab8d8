// What the C tests share.

#ifndef TESTS_C_CHECK_H_
#define TESTS_C_CHECK_H_

#include <armax_lqg.h>
#include <stdio.h>
#include <stdlib.h>

static ArmaxLqgText error;

static void Require(bool condition, int line) {
  if (condition) return;
  fprintf(stderr, "line %d fails. The library last said: %s\n", line, error.text);
  exit(1);
}

#define REQUIRE(condition) Require(condition, __LINE__)

#endif  // TESTS_C_CHECK_H_

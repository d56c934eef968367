/* Acts as a Lisp does whose user presses Ctrl-C: it goes on, and ends later with a status of its own. */
#include <windows.h>

static volatile LONG interrupts;

static BOOL WINAPI count(DWORD event) {
  InterlockedIncrement(&interrupts);
  return event == CTRL_C_EVENT;
}

int main(void) {
  SetConsoleCtrlHandler(count, TRUE);
  GenerateConsoleCtrlEvent(CTRL_C_EVENT, 0);
  for (int waits = 0; interrupts == 0 && waits < 600; waits++) Sleep(50);
  /* Time for a parent that does not ignore it to die. */
  Sleep(500);
  return interrupts > 0 ? 42 : 1;
}

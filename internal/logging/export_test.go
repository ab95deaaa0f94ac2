package logging

func (l *Logger) SetTerminal(is bool) { l.terminal = is }

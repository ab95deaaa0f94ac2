package logging

func (l *Logger) AsTerminal() { l.terminal = true }

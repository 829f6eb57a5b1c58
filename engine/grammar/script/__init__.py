"""The part of ECMAScript 3 that tags are written in, interpreted under a budget of steps.

Tags come from clients and run on the thread that decodes every stream. An embedded engine's time limit does
not bind inside its built-in functions: QuickJS, given 5 ms, spends seconds in one `indexOf`. Here every
operation is charged for the size of what it handles, and a script can reach nothing but its own values.
"""

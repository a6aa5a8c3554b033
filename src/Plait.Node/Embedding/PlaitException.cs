namespace Plait.Node.Embedding;

/// <summary>A node could not start or reload. The message has a line for each cause, with its remedy.</summary>
public sealed class PlaitException : Exception
{
    internal PlaitException(string message)
        : base(message) { }
}

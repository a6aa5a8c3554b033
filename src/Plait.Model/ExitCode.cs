namespace Plait.Model;

/// <summary>How a command ends, whether it runs in the <c>plait</c> process or in a node.</summary>
internal static class ExitCode
{
    public const int Success = 0;
    public const int Failure = 1;
    public const int BadInput = 2;

    /// <summary>128 and the number of SIGINT, as a shell reports it.</summary>
    public const int Interrupted = 130;
}

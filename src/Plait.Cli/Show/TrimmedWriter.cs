namespace Plait.Cli.Show;

/// <summary>Leaves out the empty line that would set the first table apart from nothing.</summary>
internal sealed class TrimmedWriter(Stream stream) : StreamWriter(stream)
{
    private bool _hasStarted;

    public override void WriteLine()
    {
        if (_hasStarted)
            base.WriteLine();
    }

    public override void WriteLine(string? value)
    {
        _hasStarted = true;
        base.WriteLine(value);
    }
}

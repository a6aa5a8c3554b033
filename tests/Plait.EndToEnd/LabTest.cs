namespace Plait.EndToEnd;

// One collection runs one test at a time, and traffic tests need the cores to themselves.
[Collection(nameof(LabTest))]
public abstract class LabTest : IDisposable
{
    internal Lab Lab { get; } = new();

    public void Dispose()
    {
        Lab.Dispose();
        GC.SuppressFinalize(this);
    }
}

namespace Plait.EndToEnd;

/// <summary>
/// For tests that pace their traffic, or use something of the whole machine's. They run one at a time, after the
/// others.
/// </summary>
[CollectionDefinition(nameof(Alone), DisableParallelization = true)]
public sealed class Alone;

public abstract class LabTest : IDisposable
{
    internal Lab Lab { get; } = new();

    public void Dispose()
    {
        Lab.Dispose();
        GC.SuppressFinalize(this);
    }
}

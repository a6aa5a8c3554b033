namespace Plait.Node.Core;

/// <summary>Paces work that is done once a second.</summary>
internal sealed class Ticker
{
    public static readonly TimeSpan Period = TimeSpan.FromSeconds(1);

    public TimeSpan Next { get; private set; } = Clock.Now + Period;

    /// <summary>Returns whether a tick is due. If so, the next is due a second from now.</summary>
    public bool Take()
    {
        if (Clock.Now < Next)
            return false;
        Next = Clock.Now + Period;
        return true;
    }
}

namespace Plait.Node.Core;

/// <summary>Limits one kind of log line that the network can cause to one a minute.</summary>
internal struct LogThrottle
{
    private TimeSpan _until;

    public bool ShouldLog()
    {
        if (Clock.Now < _until)
            return false;
        _until = Clock.Now + TimeSpan.FromMinutes(1);
        return true;
    }
}

using Plait.Node.Core;

namespace Plait.Node.Components.Bgp;

/// <summary>
/// Limits each of a session's errors to one log line a minute. Unlike a <see cref="LogThrottle"/>, it lets a few
/// different ones through, so that the first does not hide the real one.
/// </summary>
internal sealed class SessionErrorThrottle
{
    private const int MaxErrors = 4;

    private static readonly TimeSpan Period = TimeSpan.FromMinutes(1);

    private readonly List<(string Error, TimeSpan At)> _logged = [];

    public bool ShouldLog(string error)
    {
        _logged.RemoveAll(earlier => Clock.Now - earlier.At > Period);
        if (_logged.Count == MaxErrors || _logged.Exists(earlier => earlier.Error == error))
            return false;
        _logged.Add((error, Clock.Now));
        return true;
    }
}

using System.Text;
using Plait.Cli.Terminal;
using Plait.Linux;

namespace Plait.Cli.Top;

/// <summary>
/// Standard output: a terminal, where each frame replaces the last, or else a stream of frames with no escape codes.
/// </summary>
internal sealed class Screen : IDisposable
{
    private const int UsualWidth = 80,
        UsualHeight = 24;
    private const string Enter = "\e[?1049h\e[?25l",
        Leave = "\e[?25h\e[?1049l",
        Home = "\e[H",
        ClearLine = "\e[K",
        ClearRest = "\e[J";

    private (int Width, int Height) _size;
    private string? _last;

    public bool IsTerminal { get; } =
        !Console.IsOutputRedirected && Environment.GetEnvironmentVariable("TERM") is not (null or "" or "dumb");

    // The last column stays empty: some terminals wrap at it, and others clear it.
    private static (int Width, int Height) Size =>
        (Console.WindowWidth, Console.WindowHeight) is (> 1 and var width, > 0 and var height)
            ? (width - 1, height)
            : (UsualWidth - 1, UsualHeight);

    /// <summary>Returns false once nobody reads.</summary>
    public bool Draw(Rates rates)
    {
        if (!IsTerminal)
            return Write(string.Join('\n', new Frame(rates, UsualWidth).Lines(int.MaxValue, "")) + "\n\n");

        _size = Size;
        string hint = Console.IsInputRedirected ? "" : "q quits  ";
        string[] lines = [.. new Frame(rates, _size.Width).Lines(_size.Height, hint)];
        string start = _last is null ? Enter + Home : Home;
        _last = string.Join('\n', lines);
        return Write(start + string.Join(ClearLine + "\r\n", lines) + ClearRest);
    }

    /// <summary>Between frames: follows the terminal's size, and returns false if the user asks to quit.</summary>
    public bool Tend(Rates rates)
    {
        while (IsTerminal && !Console.IsInputRedirected && Console.KeyAvailable)
        {
            if (Console.ReadKey(intercept: true).KeyChar is 'q' or 'Q')
                return false;
        }

        return !IsTerminal || Size == _size || Draw(rates);
    }

    /// <summary>Gives the terminal back, with the last frame left to read.</summary>
    public void Dispose()
    {
        if (_last is not null)
            Write($"{Leave}{_last}\n");
    }

    private static bool Write(string text)
    {
        try
        {
            return StandardOutput.TryWrite(Encoding.UTF8.GetBytes(text));
        }
        catch (SystemCallException e) when (e.Error == Errno.EIO)
        {
            // The terminal has hung up.
            return false;
        }
    }
}

!> Where a search begins: a feasible point at which f has a value.
module trdf_start
   use trdf_kinds, only: dp, infinity, is_finite
   use trdf_linalg, only: ascending
   use trdf_run, only: run_state
   use trdf_scaling, only: first_scale
   use trdf_status, only: running, trdf_infeasible, trdf_no_finite_value
   implicit none(type, external)
   private
   public :: start_at, start_at_known, restart_point

   !> If f fails at the start, random points are tried, ever farther away up to a limit.
   integer, parameter :: base_attempts = 60, attempts_per_variable = 10, max_attempts = 1060
   real(dp), parameter :: spread_growth = 1.25_dp, max_spread = 10
   real(dp), parameter :: far_reach = 3, near_reach = 0.7_dp !! of restarts, in the variables' sizes
   real(dp), parameter :: reach_range = 3  !! a near restart's reach varies by this, either way
   real(dp), parameter :: near_bounds = 100 !! a range of fewer sizes than this is explored whole

contains

   !> Set the run's iterate from the caller's point x.
   recursive subroutine start_at(run, x, persist, status, nearest)
      type(run_state), intent(inout), target :: run
      real(dp), intent(in) :: x(:)
      logical, intent(in) :: persist      !! search around x if f fails there
      integer, intent(out) :: status      !! running, if a start was found
      real(dp), intent(out) :: nearest(:) !! the caller's point with the least violation, if none
      real(dp) :: z(run%n)
      logical :: hinted, found

      call run%set_scale(first_scale(run, x, trust_small=.true.), x, z)
      hinted = any(first_scale(run, x, trust_small=.false.) > run%region%scale)
      call make_feasible(run, z, found, once=hinted)
      if (hinted .and. .not. found) then
         call run%set_scale(first_scale(run, x, trust_small=.false.), x, z)
         call make_feasible(run, z, found, once=.false.)
      end if
      status = trdf_infeasible
      nearest = run%region%clip_user(x)
      if (found) call find_value(run, z, persist, status)
      if (.not. found) call run%region%to_user(z, nearest)
   end subroutine start_at

   !> Move the iterate to the feasible point `origin`, or to a random one about it if f fails.
   recursive subroutine find_value(run, origin, persist, status)
      type(run_state), intent(inout), target :: run
      real(dp), intent(in) :: origin(:)
      logical, intent(in) :: persist
      integer, intent(out) :: status
      real(dp) :: z(run%n), f, spread
      integer :: attempt
      logical :: found

      status = trdf_no_finite_value
      z = origin
      found = .true.
      spread = run%options%rhobeg
      do attempt = 0, min(max_attempts, base_attempts + attempts_per_variable*run%n)
         if (found) call run%objective%value_at(z, f)
         if (is_finite(f)) exit
         if (.not. persist .or. run%n == 0 .or. run%finished()) return
         ! A failure on a row's very edge has just made the row kept: step inside it first.
         if (run%objective%is_feasible(z) .or. attempt > 0) then
            call run%random%fill(z)
            z = origin + spread*z
            call run%region%reflect(z)
         end if
         call make_feasible(run, z, found, once=.false.)
         spread = spread*spread_growth
         if (spread > max_spread*max(1.0_dp, run%options%rhobeg)) spread = run%options%rhobeg
      end do
      if (.not. is_finite(f)) return
      call run%move(z, f)
      status = running
   end subroutine find_value

   recursive subroutine make_feasible(run, z, found, once)
      type(run_state), intent(inout), target :: run
      real(dp), intent(inout), contiguous :: z(:)
      logical, intent(out) :: found
      logical, intent(in) :: once

      if (run%region%has_projection .or. run%n == 0) then
         call run%region%project(z)
         found = run%objective%is_feasible(z)
      else
         call run%solver%find_feasible(run%random, z, found, once)
      end if
   end subroutine make_feasible

   !> Move to the best feasible known point, if there is no start yet or it is a better one.
   recursive subroutine start_at_known(run, status)
      type(run_state), intent(inout), target :: run
      integer, intent(inout) :: status
      integer, allocatable :: order(:)
      real(dp) :: z(run%n, 1)
      integer :: k

      if (.not. allocated(run%options%known_f)) return
      associate (x => run%options%known_x, f => run%options%known_f)
         allocate (order, source=ascending(merge(f, infinity, is_finite(f))))
         do k = 1, size(order)
            associate (j => order(k))
               if (.not. is_finite(f(j)) .or. (status == running .and. f(j) >= run%f)) return
               if (.not. run%region%holds_bounds(x(:, j))) cycle
               if (.not. run%objective%is_feasible(run%region%from_user(x(:, j)))) cycle
               call run%set_scale(first_scale(run, x(:, j), trust_small=.false.), x(:, j), z(:, 1))
               call run%move(z(:, 1), f(j))
               call run%objective%consider(z, f(j:j))
               status = running
               return
            end associate
         end do
      end associate
   end subroutine start_at_known

   !> The caller's point for a restart. Odd restarts explore: anywhere between near bounds, and
   !> otherwise about x0. Even ones keep about half of the best point's variables, and move the
   !> rest.
   subroutine restart_point(run, x0, sizes, restart, x)
      type(run_state), intent(inout) :: run
      real(dp), intent(in) :: x0(:)
      real(dp), intent(in) :: sizes(:) !! of the caller's variables
      integer, intent(in) :: restart
      real(dp), intent(out) :: x(:)
      real(dp), dimension(run%n) :: z, u, coins, reach
      real(dp) :: level(1)

      associate (region => run%region)
         call run%random%fill(u)
         reach = region%from_user(sizes)
         if (modulo(restart, 2) == 1) then
            z = region%from_user(x0)
            call region%clip(z)
            z = z + far_reach*reach*u
            where (region%upper - region%lower < near_bounds*reach)
               z = (region%lower + region%upper + u*(region%upper - region%lower))/2
            end where
         else
            call run%random%fill(coins)
            call run%random%fill(level)
            where (coins > max(0.0_dp, minval(coins))) u = 0
            z = region%from_user(run%objective%best_x) + near_reach*reach_range**level(1)*reach*u
         end if
         call region%reflect(z)
         call region%to_user(z, x)
      end associate
   end subroutine restart_point

end module trdf_start

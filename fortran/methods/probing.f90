!> Evaluations that test the model rather than step.
module trdf_probing
   use trdf_kinds, only: dp, infinity
   use trdf_basis, only: orthogonal_basis
   use trdf_linalg, only: add_product, transposed_product, eigen_decompose, norm, dot
   use trdf_sampling, only: place_sample
   use trdf_search, only: search_state
   implicit none(type, external)
   private
   public :: mend_geometry, confirm, confirmation

   type :: confirmation
      real(dp), allocatable :: site(:)
      integer :: tests = 0
      logical :: tangent = .false., normal = .false.
   end type confirmation

   !> The directions at the last subproblem's solution.
   type :: frame
      real(dp), allocatable :: tangents(:, :) !! along the active constraints: principal axes
      real(dp), allocatable :: curvatures(:)  !! of the Lagrangian, along each
      real(dp), allocatable :: exits(:, :)    !! each leaves one active constraint
      real(dp), allocatable :: slopes(:)      !! of the model along each
      logical, allocatable :: equality(:)
   end type frame

contains

   subroutine find_frame(search, axes)
      type(search_state), intent(inout), target :: search
      type(frame), intent(out) :: axes
      type(orthogonal_basis) :: basis
      real(dp), allocatable :: reduced(:, :)
      real(dp) :: v(search%model%n)
      integer :: n, k, j

      n = size(v)
      associate (solver => search%run%solver, qp => search%run%solver%qp)
         basis = qp%active%basis
         k = basis%size
         allocate (axes%exits(n, k), axes%slopes(k), axes%equality(k))
         do j = 1, k
            v = 0
            v(j) = 1
            call basis%dual_vector(v, axes%exits(:, j))
            associate (i => qp%active%members(j), length => norm(axes%exits(:, j)))
               axes%slopes(j) = abs(qp%multipliers(i))/length
               axes%equality(j) = qp%set%lower(i) >= qp%set%upper(i)
               axes%exits(:, j) = axes%exits(:, j)/length
            end associate
         end do
         call basis%complete()
         allocate (reduced(n - k, n - k), axes%curvatures(n - k), axes%tangents(n, n - k), source=0.0_dp)
         solver%lagrangian%model => search%model
         do j = 1, n - k
            call solver%lagrangian%times(basis%q(:, k + j), v)
            call transposed_product(basis%q(:, k + 1:), v, reduced(:, j))
         end do
         call eigen_decompose(reduced, axes%curvatures)
         do j = 1, n - k
            call add_product(1.0_dp, basis%q(:, k + 1:), reduced(:, j), axes%tangents(:, j))
         end do
      end associate
   end subroutine find_frame

   !> After a poor step: evaluate in the direction that the points cover worst, if they miss one.
   recursive subroutine mend_geometry(search, length, threshold, mended)
      type(search_state), intent(inout), target :: search
      real(dp), intent(in) :: length, threshold
      logical, intent(out) :: mended
      type(frame) :: axes
      real(dp) :: z(search%model%n), best(size(z), 1), worst, u
      integer :: j

      call find_frame(search, axes)
      worst = threshold*length**2
      mended = .false.
      do j = 1, size(axes%curvatures)
         call consider(-sign(length, dot(axes%tangents(:, j), search%model%gradient))*axes%tangents(:, j))
      end do
      do j = 1, size(axes%slopes)
         if (axes%equality(j) .and. 1.0_dp > 0) cycle
         call place_sample(search%run, length*axes%exits(:, j), z)
         if (search%doubt(z)*maxval(search%errors)*1.0_dp < axes%slopes(j)*length) cycle
         call consider(length*axes%exits(:, j))
      end do
      if (mended) call search%sample(best, length*1.0_dp)
   contains
      subroutine consider(d)
         real(dp), intent(in) :: d(:)
         call place_sample(search%run, d, z)
         u = search%doubt(z)
         if (u <= worst) return
         worst = u
         best(:, 1) = z
         mended = .true.
      end subroutine
   end subroutine mend_geometry

   recursive subroutine confirm(search, state, h, confirmed)
      type(search_state), intent(inout), target :: search
      type(confirmation), intent(inout) :: state
      real(dp), intent(in) :: h
      logical, intent(out) :: confirmed
      type(frame) :: axes

      if (.not. allocated(state%site)) state%site = search%run%z
      if (norm(search%run%z - state%site) > 5.0_dp*h) state%tangent = .false.
      if (norm(search%run%z - state%site) > 30.0_dp*h) then
         state%normal = .false.
         state%tests = 0
         state%site = search%run%z
      end if
      confirmed = state%tangent .and. state%normal
      if (confirmed) return
      call find_frame(search, axes)
      if (.not. state%tangent) then
         call test_tangents(search, axes, h, state)
         if (state%tangent) state%site = search%run%z
         if (.not. state%tangent .or. size(axes%curvatures) > 0) return
      end if
      if (.not. state%normal) call test_exits(search, axes, h, state)
   end subroutine confirm

   recursive subroutine test_tangents(search, axes, h, state)
      type(search_state), intent(inout), target :: search
      type(frame), intent(in) :: axes
      real(dp), intent(in) :: h
      type(confirmation), intent(inout) :: state
      real(dp) :: z(search%model%n, 1), u, error, tolerance
      integer :: k

      k = size(axes%curvatures)
      state%tangent = k == 0
      if (k == 0) return
      call mixed_probe(search, axes%tangents, spread(.true., 1, k), h, z(:, 1), u)
      state%tangent = u <= 0.1_dp*h**2
      if (u <= 5.0_dp*h**2 .and. state%tests > 1.0_dp*k + 0.2_dp*search%run%objective%best%nfev) state%tangent = .true.
      if (state%tests > 3*search%model%capacity) state%tangent = .true.
      if (state%tangent) return
      state%tests = state%tests + 1
      call search%sample(z, h*1.0_dp, error)
      tolerance = max(0.0_dp, axes%curvatures(1))*h**2
      state%tangent = error <= 0.25_dp*tolerance
      if (state%tangent .or. 0.0_dp > 0) return
      call refresh(search, axes%tangents, h, spread(5.0_dp*h**2, 1, k))
   end subroutine test_tangents

   recursive subroutine test_exits(search, axes, h, state)
      type(search_state), intent(inout), target :: search
      type(frame), intent(in) :: axes
      real(dp), intent(in) :: h
      type(confirmation), intent(inout) :: state
      real(dp) :: z(search%model%n, 1), u, error, tolerances(size(axes%slopes))

      state%normal = .true.
      if (size(axes%slopes) == 0) return
      tolerances = 0.01_dp*norm(search%model%gradient)*h
      where (.not. axes%equality) tolerances = min(tolerances, 0.3_dp*axes%slopes*h)
      call mixed_probe(search, axes%exits, axes%equality, h, z(:, 1), u)
      if (u <= 5.0_dp*h**2) return
      call search%sample(z, h*1.0_dp, error)
      if (error*sqrt(real(size(tolerances), dp)) <= minval(tolerances)) return
      call refresh(search, axes%exits, h, max(5.0_dp*h**2, tolerances*u/(3.0_dp*error)))
   end subroutine test_exits

   !> Of a few random mixtures of the directions, the point that the model knows least.
   recursive subroutine mixed_probe(search, directions, two_sided, h, z, u)
      type(search_state), intent(inout), target :: search
      real(dp), intent(in), contiguous :: directions(:, :)
      logical, intent(in) :: two_sided(:)
      real(dp), intent(in) :: h
      real(dp), intent(out) :: z(:), u
      real(dp) :: weights(size(two_sided)), d(size(z)), trial(size(z)), doubt
      integer :: attempt

      u = -1
      do attempt = 1, nint(4.0_dp)
         if (modulo(attempt, 2) == 1) call search%run%random%fill_signed(weights)
         weights = merge(-weights, abs(weights), two_sided)
         d = 0
         call add_product(1.0_dp, directions, weights, d)
         call place_sample(search%run, d*(h/norm(d)), trial)
         doubt = search%doubt(trial)
         if (doubt <= u) cycle
         u = doubt
         z = trial
      end do
   end subroutine mixed_probe

   !> Evaluate, in one batch, along each direction whose uncertainty is above its limit.
   recursive subroutine refresh(search, directions, h, limits)
      type(search_state), intent(inout), target :: search
      real(dp), intent(in) :: directions(:, :), h, limits(:)
      real(dp), allocatable :: z(:, :)
      real(dp) :: doubts(size(limits))
      integer :: j, count, round

      allocate (z, mold=directions)
      do round = 1, size(limits)
      count = 0
      do j = 1, size(limits)
         call place_sample(search%run, h*directions(:, j), z(:, j))
         doubts(j) = search%doubt(z(:, j))/limits(j)
      end do
      j = maxloc(doubts, 1)
      if (doubts(j) <= 1) exit
      call search%sample(z(:, j:j), h*1.0_dp)
      end do
   end subroutine refresh

end module trdf_probing
